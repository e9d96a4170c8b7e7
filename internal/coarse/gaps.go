package coarse

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/vinet-project/vinet/internal/forward"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/internal/kernels/dense"
)

// With E = W·H·Bᵀ, the modes of complete data decouple, since EᵀE is the diagonal Spectrum.
// Gaps take rows from E, and couple them again. So each pattern of gaps gets a Cholesky
// factorisation of its own EᵀE + λI, which is kept for the next case with that pattern.

const (
	// A pattern is factorised if there are at most mostFactored modes, and its EᵀE takes
	// at most mostProducts multiplications: a few tenths of a second.
	mostFactored = 1280
	mostProducts = 4 << 30
	// cachedBytes bounds the patterns that are kept.
	cachedBytes = 256 << 20
	// dampingRatio is that between the values of λ that get a factor. The steps make up the rest.
	dampingRatio = 4
)

// Missing reports whether a datum stands for a missing reading.
func Missing(datum float32) bool { return math.IsNaN(float64(datum)) }

// HasGaps reports whether any of the data is missing.
func HasGaps(data []float32) bool { return slices.ContainsFunc(data, Missing) }

// patternCache holds what depends on a pattern alone, so no result depends on what it holds.
type patternCache struct {
	once sync.Once
	rows []float32 // E
	gram []float64 // EᵀE, as the rounded E gives it

	lock  sync.Mutex
	known map[string]*pattern
}

// A pattern holds what has been computed for one pattern of gaps. gram is its EᵀE.
type pattern struct {
	lock      sync.Mutex
	gram      []float64
	factors   map[int]*factor // by the logarithm of λ
	blindness []float32
}

// factor is X = L⁻¹ for the Cholesky factor L, so that XᵀX is the inverse.
type factor struct {
	forward.Matrix
	damping float64
}

func (f *factor) solve(dst, src []float32) {
	half := kernels.Borrow(len(src))
	defer half.Release()
	f.Apply(half.Data, src, 1)
	f.ApplyTranspose(dst, half.Data, 1)
}

func (v *Inverse) factorises() bool {
	rank := len(v.Spectrum)
	return v.Kind != RLM && rank <= mostFactored && v.Data()*rank*rank <= mostProducts
}

// patternOf returns the pattern of one case's gaps, locked.
func (v *Inverse) patternOf(data []float32) *pattern {
	const copies = 20 // bytes for each entry of a pattern's matrix: itself, and three factors
	key := make([]byte, (len(data)+7)/8)
	for i, d := range data {
		if Missing(d) {
			key[i/8] |= 1 << (i % 8)
		}
	}
	c, rank := &v.patterns, len(v.Spectrum)
	c.lock.Lock()
	p := c.known[string(key)]
	if p == nil {
		if c.known == nil || len(c.known)*(copies*rank*rank+len(key)+4*v.Grid.Nodes()) > cachedBytes {
			c.known = map[string]*pattern{}
		}
		p = &pattern{factors: map[int]*factor{}}
		c.known[string(key)] = p
	}
	c.lock.Unlock()
	if p.lock.Lock(); p.gram == nil {
		p.gram = v.gramWithout(data)
	}
	return p
}

// gramWithout returns the lower triangle of EᵀE without the rows of the gaps. It sums
// whichever are fewer: the rows that are left, or those that are gone.
func (v *Inverse) gramWithout(data []float32) []float64 {
	c, rank := &v.patterns, len(v.Spectrum)
	gram := func(rows []float32) []float64 {
		g, err := dense.Gram(context.Background(), kernels.RowMajor(rows, len(rows)/rank, rank).T(), 1)
		if err != nil || len(rows) == 0 {
			return make([]float64, rank*rank)
		}
		return g
	}
	c.once.Do(func() {
		c.rows = v.whitenedLoadings()
		c.gram = gram(c.rows)
	})
	gone := 0
	for _, d := range data {
		if Missing(d) {
			gone++
		}
	}
	subtract := 2*gone < len(data)
	rows := make([]float32, 0, min(gone, len(data)-gone)*rank)
	for i, d := range data {
		if Missing(d) == subtract {
			rows = append(rows, c.rows[i*rank:][:rank]...)
		}
	}
	g := gram(rows)
	if subtract {
		for i, whole := range c.gram {
			g[i] = whole - g[i]
		}
	}
	return g
}

// whitenedLoadings returns E.
func (v *Inverse) whitenedLoadings() []float32 {
	rows, rank := v.formLoadings(), len(v.Spectrum)
	for i, w := range v.Weights {
		row := rows[i*rank:][:rank]
		kernels.Combine(row, w, row, 0, row)
	}
	return rows
}

// factorFor returns the factor for one case's gaps and about that λ, or nil if there are too many modes.
func (v *Inverse) factorFor(data []float32, lambda float32) *factor {
	if !v.factorises() {
		return nil
	}
	p := v.patternOf(data)
	defer p.lock.Unlock()
	return p.factor(len(v.Spectrum), lambda)
}

func (p *pattern) factor(rank int, lambda float32) *factor {
	const farthest = 60 // keeps a λ of 0 or infinity in range
	exponent := int(math.Round(min(max(math.Log(float64(lambda))/math.Log(dampingRatio), -farthest), farthest)))
	for tried := exponent; p.factors[exponent] == nil; tried++ {
		f := &factor{Matrix: forward.Matrix{Rows: rank, Cols: rank, Values: make([]float32, rank*rank)}, damping: math.Pow(dampingRatio, float64(tried))}
		a := slices.Clone(p.gram)
		for k := range rank {
			a[k*rank+k] += f.damping
		}
		// Only a λ that is lost in rounding fails, and then a larger one serves.
		if dense.InverseFactor(kernels.RowMajor(a, rank, rank)) == nil || tried >= farthest {
			for i, value := range a {
				f.Values[i] = float32(value)
			}
			p.factors[exponent] = f
		}
	}
	return p.factors[exponent]
}

// Blindness writes, for each node, the share of what complete data would tell about the
// field there that one case's gaps lose: the rise of the posterior variance, over its
// fall from the prior's. Where gaps are not factorised, it is the share of missing data.
func (v *Inverse) Blindness(dst, data []float32) {
	if !v.factorises() || !HasGaps(data) {
		var gone float32
		for _, d := range data {
			if Missing(d) {
				gone++
			}
		}
		for node := range dst {
			dst[node] = gone / float32(len(data))
		}
		return
	}
	p := v.patternOf(data)
	defer p.lock.Unlock()
	if p.blindness == nil {
		p.blindness = v.blindness(p.factor(len(v.Spectrum), v.damping(data, nil, 0, true)))
	}
	copy(dst, p.blindness)
}

func (v *Inverse) blindness(f *factor) []float32 {
	rank, nodes := len(v.Spectrum), v.Grid.Nodes()
	basis := kernels.Strided(v.Basis[len(v.Mean)-nodes:], rank, nodes, len(v.Mean))
	spread := kernels.RowMajor(make([]float32, rank*nodes), rank, nodes)
	kernels.Gemm(kernels.Set, spread, kernels.RowMajor(f.Values, rank, rank), basis)
	lost, known := make([]float64, nodes), make([]float64, nodes)
	for k, value := range v.Spectrum {
		left := f.damping / (float64(value) + f.damping)
		for node := range nodes {
			b, s := float64(basis.Data[k*basis.RowStride+node]), float64(spread.Data[k*nodes+node])
			lost[node] += f.damping*s*s - left*b*b
			known[node] += (1 - left) * b * b
		}
	}
	shares := make([]float32, nodes)
	for node := range shares {
		if known[node] > 0 {
			shares[node] = float32(min(max(lost[node]/known[node], 0), 1))
		}
	}
	return shares
}
