package models

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/internal/forward"
)

// The kinds of file, as their metadata name them.
const (
	modelFile    = "vinet-model"
	denoiserFile = "vinet-denoiser"
)

// Load reads a model file.
func Load(path string) (*Model, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	m, err := Read(file, info.Size())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// Read reads a model file of the given size in bytes.
func Read(r io.Reader, size int64) (*Model, error) {
	f, err := readTensorFile(r, size, modelFile)
	if err != nil {
		return nil, err
	}
	m := &Model{denoiser: new(Denoiser), inverse: new(coarse.Inverse)}
	if m.exchange(f); f.err != nil {
		return nil, fmt.Errorf("the model file is damaged: %w", f.err)
	}
	return m, nil
}

// Write writes the model as one safetensors file, with its settings in the metadata.
func (m *Model) Write(w io.Writer) error {
	f := newTensorFile(modelFile, m.format())
	m.exchange(f)
	return f.write(w)
}

// format returns the oldest format that holds the model.
func (m *Model) format() int {
	s := &m.settings
	if m.back != nil || m.mask != nil || m.inverse.Kind == coarse.Regression || s.Sampler || s.Network.Position || s.Gaps || len(s.Classes) > 0 || !s.Bounds.Open() {
		return fileFormat
	}
	return m.denoiser.format()
}

func (d *Denoiser) format() int {
	if d.centre == nil {
		return 1
	}
	return fileFormat
}

// ReadDenoiser reads what [Denoiser.Write] wrote.
func ReadDenoiser(r io.Reader, size int64) (*Denoiser, error) {
	f, err := readTensorFile(r, size, denoiserFile)
	if err != nil {
		return nil, err
	}
	d := new(Denoiser)
	if d.exchange(f); f.err != nil {
		return nil, fmt.Errorf("the file of DNet and SNet is damaged: %w", f.err)
	}
	return d, nil
}

// Write writes DNet and SNet as one safetensors file.
func (d *Denoiser) Write(w io.Writer) error {
	f := newTensorFile(denoiserFile, d.format())
	d.exchange(f)
	return f.write(w)
}

// exchange names every part of d, to read or to write it.
func (d *Denoiser) exchange(f *tensorFile) {
	exchangeJSON(f, "denoiser", &d.settings)
	exchangeArray(f, "data.row_scale", &d.rowScale)
	exchangeArray(f, "data.centre", &d.centre)
	exchangeArray(f, "data.noise_scale", &d.noiseScale)
	f.whenRead(func() error {
		if err := errors.Join(d.settings.Network.Check(), d.checkLayout()); err != nil {
			return err
		}
		d.declare()
		return nil
	})
	f.weights("dnet.", d.dnet)
	f.weights("snet.", d.snet)
}

func (d *Denoiser) checkLayout() error {
	const mostData = 1 << 24
	s, data := d.settings, 1
	for _, n := range s.Shape {
		data = min(data*min(max(n, 0), mostData), 2*mostData) // which cannot overflow
	}
	if s.Rows < 1 || s.Cols < 1 || s.Rows != len(d.rowScale) || data > mostData || s.Cols > data || s.Rows*s.Cols != data {
		return fmt.Errorf("data of shape %v do not make an image of %d × %d with %d row scales", s.Shape, s.Rows, s.Cols, len(d.rowScale))
	}
	if (d.centre != nil || d.noiseScale != nil || s.Outliers) && (len(d.centre) != d.Layout().Len() || len(d.noiseScale) != data) {
		return errors.New("the centre and the noise scale are not shaped as the data")
	}
	return nil
}

// inverseSettings is the part of a coarse inverse that is not an array.
type inverseSettings struct {
	Kind     *string  `json:"kind"`
	Grid     *Grid    `json:"grid"`
	Rows     *int     `json:"operator_rows"`
	Cols     *int     `json:"operator_columns"`
	Strength *float32 `json:"strength"`
	Floor    *float32 `json:"floor"`
	Step     *float32 `json:"step"`
}

func (m *Model) exchange(f *tensorFile) {
	m.denoiser.exchange(f)
	exchangeJSON(f, "enet", &m.settings)
	exchangeInverse(f, m.inverse)
	if m.settings.Network.Rounds > 1 {
		m.exchangeRounds(f)
	}
	if m.settings.StandIn != (Grid{}) {
		m.exchangeStandIn(f)
	}
	mask := m.mask.Indicator()
	exchangeArray(f, "mask", &mask)
	f.whenRead(func() error {
		m.mask = field.MaskOf(mask)
		return m.open()
	})
	f.weights("enet.", m.enet)
	if m.settings.Sampler {
		m.exchangeSampler(f)
	}
}

func (m *Model) exchangeStandIn(f *tensorFile) {
	if grid := m.settings.StandIn; f.reading {
		m.standIn = &coarse.StandIn{Grid: grid, Operator: &forward.Matrix{Rows: m.Layout().Len(), Cols: grid.Nodes()}}
	}
	exchangeArray(f, "stand_in.operator", &m.standIn.Operator.Values)
	exchangeArray(f, "stand_in.offset", &m.standIn.Offset)
	exchangeArray(f, "stand_in.error", &m.standIn.Error)
}

func (m *Model) exchangeSampler(f *tensorFile) {
	if f.reading {
		m.sampler = new(sampler)
	}
	exchangeJSON(f, "sampler", &m.sampler.settings)
	exchangeArray(f, "sampler_spectrum", &m.sampler.spectrum)
	f.whenRead(m.sampler.open)
	f.weights("sampler.", m.sampler.weights)
}

func exchangeInverse(f *tensorFile, v *coarse.Inverse) {
	h := cmp.Or(v.Operator, new(forward.Matrix))
	exchangeJSON(f, "coarse_inverse", &inverseSettings{
		Kind: &v.Kind, Grid: &v.Grid, Rows: &h.Rows, Cols: &h.Cols, Strength: &v.Strength, Floor: &v.Floor, Step: &v.Step,
	})
	exchangeEntries(f, "coarse.operator.", h)
	for name, values := range map[string]*[]float32{
		"mean": &v.Mean, "offset": &v.Offset, "weights": &v.Weights, "basis": &v.Basis, "spectrum": &v.Spectrum, "loadings": &v.Loadings,
	} {
		exchangeArray(f, "coarse."+name, values)
	}
	exchangeArray(f, "coarse.order", &v.Order)
	exchangeArray(f, "coarse.snapshots", &v.Snapshots)
	if f.reading && h.Rows != 0 {
		v.Operator = h
	}
}

func exchangeEntries(f *tensorFile, prefix string, h *forward.Matrix) {
	exchangeArray(f, prefix+"values", &h.Values)
	exchangeArray(f, prefix+"row_start", &h.RowStart)
	exchangeArray(f, prefix+"columns", &h.Columns)
}

// roundsSettings is the part of a back-projector that is not an array.
type roundsSettings struct {
	Grid  *Grid    `json:"grid"`
	Scale *float32 `json:"scale"`
	Rest  *float32 `json:"rest"`
}

// exchangeRounds leaves out an operator that is the coarse inverse's own.
func (m *Model) exchangeRounds(f *tensorFile) {
	if f.reading {
		m.back = new(coarse.BackProjector)
	}
	b := m.back
	exchangeJSON(f, "rounds", &roundsSettings{Grid: &b.Grid, Scale: &b.Scale, Rest: &b.Rest})
	exchangeArray(f, "rounds.weights", &b.Weights)
	exchangeArray(f, "rounds.spectrum", &b.Spectrum)
	exchangeArray(f, "rounds.vectors", &b.Vectors)
	shared := m.inverse.Operator != nil && b.Grid == m.inverse.Grid
	switch {
	case f.reading && shared:
		b.Operator = m.inverse.Operator
	case f.reading:
		b.Operator = &forward.Matrix{Rows: len(b.Weights), Cols: b.Grid.Nodes()}
	}
	if !shared {
		exchangeEntries(f, "rounds.operator.", b.Operator)
	}
}
