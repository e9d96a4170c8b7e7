package stages

import (
	"fmt"

	"github.com/vinet-project/vinet/pipeline"
)

// measuredCells stands for the mesh of data that no mesh made, where a default
// is a share of that mesh.
const measuredCells = 400

// finestOperator returns the finest mesh on which a method may compute its
// operator, given the mesh that made the data. Inverting with that very mesh,
// the inverse crime, would hide the error of discretisation.
func finestOperator(dataCells int) int {
	if dataCells == 0 {
		return 1 << 30
	}
	return max(1, 3*dataCells/4)
}

// validOperatorCells reports an operator's mesh that is too close to the data's.
func validOperatorCells(v *pipeline.Validation, setting string, cells, dataCells int) {
	if limit := finestOperator(dataCells); cells > limit {
		v.Errorf(setting, "The data come from %d cells, so an operator may have at most %d, three quarters of that. "+
			"A mesh so like the data's would make the results look better than they are. Lower operator_cells, or simulate on more cells.", dataCells, limit)
	}
}

// needsNoise is the complaint about data that no noise stage made.
func needsNoise(data string) error {
	return fmt.Errorf("%s must come from a noise stage, whose recipe says how noisy the data are", data)
}
