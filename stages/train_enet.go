package stages

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/internal/forward/builtin"
	"github.com/vinet-project/vinet/models"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
	"github.com/vinet-project/vinet/stages/internal/stored"
)

type trainENet struct {
	training      `defaults:"steps=5000"`
	DNet          *pipeline.Ref                   `hcl:"dnet" kind:"dnet" doc:"The first phase. Without it the model has no DNet, and trains a small SNet of its own."`
	Cells         int                             `hcl:"cells,optional" min:"2" max:"2048" doc:"The training mesh's cells along one side. A problem with a grid of its own needs none."`
	CoarseInverse pipeline.Choice[coarseSettings] `hcl:"coarse_inverse,block" default:"tikhonov" doc:"The estimate that ENet improves on. Where the problem is not linear, the default is regression."`
	Network       enetNetwork                     `hcl:"network,block" doc:"The kind and sizes of ENet."`
	Nodes         int                             `hcl:"nodes" default:"1024" min:"0" doc:"How many nodes of each case the loss samples, or 0 for all. With delta or elbo it takes all."`
	Augment       bool                            `hcl:"augment" default:"true" doc:"Whether training mirrors and turns cases, where both the prior and the operator have that symmetry."`
	Refit         bool                            `hcl:"refit" default:"true" doc:"Whether estimates are pulled back toward the data, if on the held-out cases they miss them by more than the noise. It takes effect with the coarse inverse tikhonov."`
	Calibrate     bool                            `hcl:"calibrate" default:"true" doc:"Whether the band is scaled to cover 90% on the held-out cases, and the classes' probabilities to match them."`
	Bounds        *pipeline.Bounds                `hcl:"bounds" doc:"[low, high] in the field's units, with null for an open side. The mean, the band and samples stay within them, and the training fields must."`
	ClassEdges    []float64                       `hcl:"class_edges,optional" doc:"Rising values that cut the field into classes, numbered from 0. The model then gives each class's probability at each node."`

	// wholeGrid tells that the rounds work on the problem's own grid, and not on the coarse one.
	wholeGrid bool
}

// DefaultLabel gives a problem that is not linear the one coarse inverse that suits it.
func (s *trainENet) DefaultLabel(block string) string {
	if block == "coarse_inverse" && s.Data.Settings != nil && outlineData(s.Data).Nonlinear {
		return "regression"
	}
	return ""
}

type enetNetwork struct {
	Kind          string  `hcl:"kind" default:"unet" enum:"unet,fno" doc:"A U-Net or a Fourier neural operator."`
	Widths        []int   `hcl:"widths" default:"[32, 48, 64]" min:"16" max:"1024" doc:"For unet: the channels at each level. Every width is a multiple of 16."`
	Width         int     `hcl:"width" default:"32" min:"16" max:"1024" doc:"For fno: the channels."`
	Modes         int     `hcl:"modes" default:"6" min:"1" max:"128" doc:"For fno: the Fourier modes kept each way."`
	Layers        int     `hcl:"layers" default:"4" min:"1" max:"16" doc:"For fno: the Fourier layers."`
	Decoder       string  `hcl:"decoder" default:"pointwise" enum:"pointwise,rescale,direct" doc:"How ENet reaches a mesh: from the coarse grid through a small network at each node; by interpolation from the training mesh, as the paper's U-Net does; or by running on it, as the paper's FNO does."`
	DecoderWidths []int   `hcl:"decoder_widths" default:"[32, 32, 32]" min:"16" max:"1024" doc:"The hidden layers of the pointwise decoder."`
	Residual      bool    `hcl:"residual" default:"true" doc:"Whether ENet gives a change to the coarse estimate. Fields with large flat regions do slightly better without."`
	Context       bool    `hcl:"context" default:"true" doc:"Whether ENet gets more than the paper's inputs: the inverse of the raw data, the noise level, the coordinates and a summary of the whole field."`
	Radial        bool    `hcl:"radial" default:"false" doc:"Whether the pointwise decoder also gets means over circles about the centre. It suits fields with circular features there, such as a ring or a pipe's wall."`
	Delta         float64 `hcl:"delta" default:"0" min:"0" max:"1000" doc:"δ of the covariance (a I − δΔ)⁻², for fields scaled to unit variance. Errors of size s and length l suit δ ≈ 0.3 l/s; at 0 nodes are independent."`
	Rounds        int     `hcl:"rounds,omitdefault" default:"1" min:"1" max:"16" doc:"The networks in turn, each of these sizes. Each but the first sees what the estimate so far leaves unexplained of the data, carried back to the field."`
	Position      bool    `hcl:"position,optional" doc:"Whether the network learns weights of its own at each place of its grid. It suits instruments that see some places far better than others, such as those near a well or an electrode."`
}

// Validate also clears the settings that this network does not use, so that they stay out of its key.
func (n *enetNetwork) Validate(v *pipeline.Validation) {
	if n.Kind == models.UNet {
		n.Width, n.Modes, n.Layers = 0, 0, 0
		if len(n.Widths) == 0 {
			v.Errorf("widths", "A U-Net needs at least one level.")
		}
		if n.Decoder == models.Direct {
			v.Errorf("decoder", "Only an FNO can run directly on any mesh. Use %q or %q.", models.Pointwise, models.Rescale)
		}
	} else {
		n.Widths = nil
	}
	if n.Decoder != models.Pointwise {
		n.DecoderWidths = nil
		if n.Radial {
			v.Errorf("radial", "Only the %q decoder can take means over circles.", models.Pointwise)
		}
	}
	if n.Rounds > 1 && n.Decoder == models.Direct {
		v.Errorf("rounds", "Rounds work on one grid, so they need the decoder %q or %q.", models.Pointwise, models.Rescale)
	}
	if n.Position && n.Decoder == models.Direct {
		v.Errorf("position", "Weights for each place need one grid, and so the decoder %q or %q.", models.Pointwise, models.Rescale)
	}
	validWidths(v, "widths", n.Widths...)
	validWidths(v, "width", n.Width)
	validWidths(v, "decoder_widths", n.DecoderWidths...)
}

func (s *trainENet) Validate(v *pipeline.Validation) {
	data := s.validate(v)
	if data.Truth == nil {
		v.Errorf("data", "These data have no true fields to learn from. Set fields in load_data.")
	}
	if !data.Meshed {
		s.Cells = 0
	} else if s.Cells == 0 {
		v.Errorf("cells", "Say on which mesh to train, such as cells = 150.")
	}
	if data.External && s.Network.Rounds > 1 {
		v.Errorf("network.rounds", "Rounds need the forward map and its Jacobian, and vinet knows %s only by pairs. Leave rounds out.", data.Problem.Address)
	}
	if data.External && s.Loss == "elbo" {
		v.Errorf("loss", `The paper's loss needs the forward map, and vinet knows %s only by pairs. Use "score".`, data.Problem.Address)
	}
	if len(s.ClassEdges) >= models.MostClasses {
		v.Errorf("class_edges", "There may be at most %d classes, so %d edges.", models.MostClasses, models.MostClasses-1)
	}
	for i := 1; i < len(s.ClassEdges); i++ {
		if s.ClassEdges[i] <= s.ClassEdges[i-1] {
			v.Errorf("class_edges", "The edges must rise, and %g follows %g.", s.ClassEdges[i], s.ClassEdges[i-1])
		}
	}
	// Cells stays 0 in that case, so that the key tells it from a coarse grid that was asked for.
	s.wholeGrid = s.Network.Rounds > 1 && !data.Meshed && !data.Nonlinear && s.CoarseInverse.Value.meshes().Cells == 0
	validCoarseInverse(v, s.CoarseInverse, data)
	if s.wholeGrid {
		s.CoarseInverse.Value.meshes().Cells = 0
	}
}

func (s *trainENet) Estimate() pipeline.Estimate {
	data, n, coarse := outlineData(s.Data), s.Network, s.CoarseInverse.Value.meshes()
	pixels := data.nodes(s.Cells)
	side := int64(cmp.Or(coarse.Cells, ownCoarseCells) + 1)
	coarseNodes := min(data.nodes(coarse.Cells), side*side)
	if (n.Decoder == models.Pointwise || n.Rounds > 1) && !s.wholeGrid {
		pixels = coarseNodes
	}
	weights, products, values := unetCost(n.Widths)
	if layers, width, modes := int64(n.Layers), int64(n.Width), int64(n.Modes); n.Kind == models.FNO {
		weights, products, values = 4*layers*modes*modes*width*width, 4*layers*width*(width+4*modes), 3*layers*width
	}
	rounds := int64(n.Rounds)
	cost, operator := s.cost(pixels, rounds*weights, rounds*products, rounds*values), data.solvingCost(coarse.OperatorCells)
	cost.Memory += operator.Memory + min(16*coarseNodes*int64(data.Layout.Len()), 1<<30) + 1024*data.nodes(s.Cells)
	cost.Time += operator.Time
	return cost
}

func (s *trainENet) Run(ctx context.Context, job *pipeline.Job) error {
	d, err := openPairs(s.Data)
	if err != nil {
		return err
	}
	defer d.Close()
	outlineData(s.Data).warnOfUnresolvedWaves(job, "operator_cells", s.CoarseInverse.Value.meshes().OperatorCells)
	plan := models.Plan{
		Network: models.Network(s.Network), Grid: d.Problem.Grid(s.Cells), Nodes: s.Nodes, Symmetries: s.symmetries(d), Refit: s.Refit, Calibrate: s.Calibrate,
		OwnGrid: !d.Problem.Meshed(), ColumnMajor: d.Problem.Order == "column-major",
		Mask: d.Problem.Mask(), Bounds: boundsOf(s.Bounds), ClassEdges: s.ClassEdges,
	}
	if described, ok := d.Problem.Problem.(builtin.Described); ok {
		plan.Map = described.Spec()
	}
	if err := checkTrainingCases(ctx, d, plan.Grid, plan.Bounds, job.Threads()); err != nil {
		return err
	}
	if s.DNet != nil {
		if plan.Denoiser, err = stored.ReadNetworks(s.DNet.Artifact(), stored.DenoiserBlob, models.ReadDenoiser); err != nil {
			return err
		}
	}
	if err := s.addCoarseParts(ctx, job, d, &plan); err != nil {
		return err
	}
	model, err := models.Train(ctx, d.examples(), plan, s.settings(), monitorOf(job))
	if err != nil {
		return s.advise(err)
	}
	logTraining(job, model.History()[len(model.History())-1])
	if err := stored.Carry(job, d.Artifact, "problem", "fields"); err != nil {
		return err
	}
	return job.Write(stored.ModelBlob, model.Write)
}

// logTraining gives the errors of the state that was kept.
func logTraining(job *pipeline.Job, curve models.Curve) {
	event, at := job.Log.Info(), len(curve.Steps)-1
	if curve.Kept > 0 {
		event, at = event.Int("kept_step", curve.Kept), slices.Index(curve.Steps, curve.Kept)
	}
	event.Float64("training_error", curve.Training[at]).Float64("validation_error", curve.Validation[at]).Msg("trained")
}

// symmetries counts those of the square that training may use.
func (s *trainENet) symmetries(d *pairs) int {
	if !s.Augment {
		return 1
	}
	return cmp.Or(map[solvers.Symmetry]int{solvers.Flips: 4, solvers.AllSymmetries: 8}[d.Truth.Symmetry()], 1)
}

// addCoarseParts gives the plan its coarse inverse, a stand-in if there is no forward map,
// and a back-projector for rounds.
func (s *trainENet) addCoarseParts(ctx context.Context, job *pipeline.Job, d *pairs, plan *models.Plan) error {
	cases, _, err := s.settings().Split(d.Count)
	if err != nil {
		return err
	}
	work := coarseWork{job: job, block: s.CoarseInverse, d: d, cases: cases}
	if plan.Inverse, err = work.inverse(ctx, s.ClassEdges); err != nil {
		return err
	}
	if plan.Inverse.Operator == nil && plan.Map == nil {
		plan.StandIn, err = work.standIn(ctx)
		return err
	}
	if s.Network.Rounds == 1 {
		if plan.Inverse.Warning != "" {
			job.Log.Warn().Msg(plan.Inverse.Warning)
		}
		return nil
	}
	grid := plan.Inverse.Grid
	if s.wholeGrid {
		grid = plan.Grid
	}
	plan.BackProjector, err = work.backProjector(ctx, plan.Inverse, grid)
	return err
}

// boundsOf converts a setting, which may be nil.
func boundsOf(setting *pipeline.Bounds) (b field.Bounds) {
	if setting != nil && !math.IsInf(setting.Low, 0) {
		b.Low = &setting.Low
	}
	if setting != nil && !math.IsInf(setting.High, 0) {
		b.High = &setting.High
	}
	return b
}
