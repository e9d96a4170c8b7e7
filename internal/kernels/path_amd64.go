package kernels

import "golang.org/x/sys/cpu"

func tunedPaths() []*path {
	var found []*path
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL && cpu.X86.HasBMI2 {
		found = append(found, &avx512)
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		found = append(found, &avx2)
	}
	return found
}

var avx512 = path{
	name: "avx512",
	gemm32: panels{vectorBytes: 64, partial: true,
		whole: []panelFunc{panelF32x1MaskedAVX512, panelF32x2MaskedAVX512, panelF32x3MaskedAVX512}},
	gemm64: panels{vectorBytes: 64, partial: true,
		whole: []panelFunc{panelF64x1MaskedAVX512, panelF64x2MaskedAVX512, panelF64x3MaskedAVX512}},
	transforms: [transformKinds]transformFunc{
		spreadPatchAVX512, spreadTileAVX512, spreadFilterAVX512, collectTileAVX512, collectFilterAVX512,
	},
	combine:      combineAVX512,
	dot:          dotAVX512,
	adam:         adamAVX512,
	biasLeaky:    biasLeakyAVX512,
	biasGELU:     biasGELUAVX512,
	chainLeaky:   chainLeakyAVX512,
	chainProduct: chainProductAVX512,
	gather:       [2]tapFunc{gather1AVX512, gather4AVX512},
	scatter:      [2]tapFunc{scatter1AVX512, scatter4AVX512},
}

var avx2 = path{
	name:   "avx2",
	gemm32: panels{vectorBytes: 32, whole: []panelFunc{panelF32x1AVX2, panelF32x2AVX2}, rest: panelF32x1MaskedAVX2},
	gemm64: panels{vectorBytes: 32, whole: []panelFunc{panelF64x1AVX2, panelF64x2AVX2}, rest: panelF64x1MaskedAVX2},
	transforms: [transformKinds]transformFunc{
		spreadPatchAVX2, spreadTileAVX2, spreadFilterAVX2, collectTileAVX2, collectFilterAVX2,
	},
	combine:      combineAVX2,
	dot:          dotAVX2,
	adam:         adamAVX2,
	biasLeaky:    biasLeakyAVX2,
	biasGELU:     biasGELUAVX2,
	chainLeaky:   chainLeakyAVX2,
	chainProduct: chainProductAVX2,
	gather:       [2]tapFunc{gather1AVX2, gather4AVX2},
	scatter:      [2]tapFunc{scatter1AVX2, scatter4AVX2},
}
