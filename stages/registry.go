// Package stages holds the block types of a vinet pipeline. Each decodes its
// settings, reads its inputs from the store, calls the solvers or the models,
// and writes its result.
package stages

import "github.com/vinet-project/vinet/pipeline"

// Registry returns every problem, stage and nested block that a pipeline may use.
func Registry() *pipeline.Registry {
	return &pipeline.Registry{
		Problems: problemTypes(),
		Stages:   stageTypes(),
		Variants: map[string][]pipeline.Variant{
			"prior":          priorVariants(),
			"method":         methodVariants(),
			"coarse_inverse": coarseVariants(),
		},
	}
}

func problemTypes() []pipeline.Type {
	return []pipeline.Type{
		{Name: "helmholtz", Kind: "problem", Version: 2, Settings: &helmholtz{},
			Doc: "The source problem Δw + κ²n²w = u in the plane, with w outgoing. The data are the complex w at each wavenumber and sensor."},
		{Name: "smoothing", Kind: "problem", Version: 2, Settings: &smoothing{},
			Doc: "The problem −∇·(αc∇w) + w = u with no flux through the edge. The data are w at the sensors."},
		{Name: "matrix", Kind: "problem", Version: 2, Settings: &matrix{},
			Doc: "Your own linear operator from a file, dense or sparse, real or complex, with a row for each datum and a column for each pixel."},
		{Name: "eit", Kind: "problem", Version: 1, Settings: &impedance{},
			Doc: "Electrical impedance tomography in a disc, by the complete electrode model. The field is ln(σ/σ₀) on pixels that cover the square round the disc, with row 0 at the bottom. The data are voltages, [injection, reading]."},
		{Name: "external", Kind: "problem", Version: 1, Settings: &external{},
			Doc: "Your own simulator, linear or not: a program that simulate runs, or pairs of fields and data that are already computed."},
	}
}

func stageTypes() []pipeline.Type {
	return []pipeline.Type{
		{Name: "sample", Kind: "fields", Version: 1, Settings: &sample{},
			Doc: "Draws fields from a prior. They are functions, which any mesh can evaluate."},
		{Name: "load_fields", Kind: "fields", Version: 2, Settings: &loadFields{},
			Doc: "Reads your own fields, as [case, y, x]. On another mesh they are interpolated bilinearly."},
		{Name: "load_data", Kind: "data", Version: 2, Settings: &loadData{},
			Doc: "Reads your own measurements of a problem."},
		{Name: "simulate", Kind: "data", Version: 1, Settings: &simulate{},
			Doc: "Computes the clean data of fields. Stages with one problem and mesh share their factorisations."},
		{Name: "noise", Kind: "data", Version: 1, Settings: &noise{},
			Doc: "Adds Gaussian noise to data and, if asked, errors of gain, outliers and gaps. Training draws fresh noise by the same recipe at each step."},
		{Name: "train_dnet", Kind: "dnet", Version: 2, Settings: &trainDNet{},
			Doc: "The first phase: trains DNet, which cleans the data, and SNet, which estimates their noise."},
		{Name: "train_enet", Kind: "model", Version: 4, Settings: &trainENet{},
			Doc: "The second phase: trains ENet on a coarse classical inverse, with DNet frozen, and calibrates its band. The result is a whole model."},
		{Name: "train_sampler", Kind: "model", Version: 1, Settings: &trainSampler{},
			Doc: "Adds a sampler to a model: a generative model of its error, whose samples are whole fields that fit the data. Regions need one."},
		{Name: "invert", Kind: "estimates", Version: 3, Settings: &invert{},
			Doc: "Estimates each case's field from its data, with a trained model or a classical method."},
		{Name: "evaluate", Kind: "evaluation", Version: 2, Settings: &evaluate{}, Values: []string{"metrics", "standard_errors"},
			Doc: "Scores estimates against the truth. It gives metrics.NAME.METRIC, each a mean over cases, and standard_errors in the same shape."},
		{Name: "report", Kind: "report", Version: 2, Settings: &reportStage{},
			Doc: "Draws evaluations as one self-contained HTML page: scores, pictures of chosen cases, coverage, training curves, and what is needed to reproduce them."},
	}
}

func priorVariants() []pipeline.Variant {
	return []pipeline.Variant{
		{Label: "bumps_in_ring", Settings: &bumpsInRing{}, Doc: "Gaussian bumps inside a ring of value −0.5: the paper's Helmholtz sources."},
		{Label: "bumps", Settings: &bumps{}, Doc: "A sum of Gaussian bumps."},
		{Label: "shapes", Settings: &shapes{}, Doc: "Random ellipses and rectangles, each of one value."},
		{Label: "gaussian", Settings: &gaussian{}, Doc: "A Gaussian field with covariance amplitude²·(I − scale·∇·Θ∇)⁻². The defaults are those of the paper's smoothing problem."},
		{Label: "matern", Settings: &matern{}, Doc: "A stationary Gaussian field with a Matérn covariance."},
		{Label: "lognormal", Settings: &lognormal{}, Doc: "A positive, smooth field: the exponential of a Matérn field."},
		{Label: "inclusions", Settings: &inclusions{}, Doc: "Separate objects of several materials and varied shapes, inside a domain."},
	}
}

func methodVariants() []pipeline.Variant {
	return []pipeline.Variant{
		{Label: "rlm", Settings: &rlm{}, Doc: "The recursive linearisation method: one gradient step for each wavenumber, in rising order."},
		{Label: "tikhonov", Version: 2, Settings: &tikhonov{}, Doc: "Least squares with a quadratic penalty."},
		{Label: "tv", Settings: &totalVariation{}, Doc: "Least squares with a penalty on the total variation, which keeps edges."},
		{Label: "gauss_newton", Settings: &gaussNewton{}, Doc: "Tikhonov's method for a problem that is not linear: it is linearised anew at each estimate."},
		{Label: "tsvd", Version: 2, Settings: &tsvd{}, Doc: "The truncated singular value decomposition."},
		{Label: "mfvi", Version: 2, Settings: &mfvi{}, Doc: "Mean-field variational inference of the field and of each datum's noise variance."},
		{Label: "exact", Version: 2, Settings: &exact{}, Doc: "The closed-form posterior of a Gaussian prior and noise of known size."},
	}
}

func coarseVariants() []pipeline.Variant {
	return []pipeline.Variant{
		{Label: "tikhonov", Settings: &coarseTikhonov{}, Doc: "Noise-weighted least squares with a quadratic penalty, through one stored decomposition."},
		{Label: "tsvd", Settings: &coarseTSVD{}, Doc: "The truncated singular value decomposition: the paper's choice for smoothing."},
		{Label: "rlm", Settings: &coarseRLM{}, Doc: "The recursive linearisation method: the paper's choice for Helmholtz."},
		{Label: "regression", Settings: &coarseRegression{}, Doc: "The best linear estimate that the training pairs show. It needs no operator, and is the default where the problem is not linear."},
	}
}
