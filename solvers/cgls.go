package solvers

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/vinet-project/vinet/internal/kernels"
)

// iterationTolerance bounds the relative error of an iterative solution.
const iterationTolerance = 0.02

// maxIterations bounds one iterative solve. Tests lower it.
var maxIterations = 1000

const unconverged = "an iterative solve stopped before it converged, so the estimate is smoother than it should be"

// leastSquares minimises |A·z − b|² + λ|z|² for each case by conjugate gradients,
// starting from the z given. The preconditioner may be nil. It returns the residuals b − A·z.
func (a whitened) leastSquares(ctx context.Context, z, b []float32, lambda float64, preconditioner *deflation) (residuals []float32, converged bool, err error) {
	residuals = slices.Clone(b)
	cases, batch := len(b)/a.rows(), a.batch()
	var failed atomic.Bool
	err = kernels.ForEach(ctx, a.threads, (cases+batch-1)/batch, func(ctx context.Context, _, shard int) error {
		from, to := shard*batch, min((shard+1)*batch, cases)
		if !a.iterate(ctx, z[from*a.cols():to*a.cols()], residuals[from*a.rows():to*a.rows()], lambda, preconditioner) {
			failed.Store(true)
		}
		return nil
	})
	return residuals, !failed.Load(), err
}

// iterate runs CGLS on one batch. residuals holds b on entry. A case that has
// converged stands still, so that it does not depend on the others.
func (a whitened) iterate(ctx context.Context, z, residuals []float32, lambda float64, preconditioner *deflation) (converged bool) {
	rows, cols := a.rows(), a.cols()
	cases := len(z) / cols
	gradients, descents, directions := make([]float32, len(z)), make([]float32, len(z)), make([]float32, len(z))
	images, fields := make([]float32, len(residuals)), make([]float32, cases*a.h.Cols)
	squares, done := make([]float64, cases), make([]bool, cases)
	a.apply(images, z, fields)
	addScaled(residuals, -1, images)
	for step := 0; step < maxIterations && ctx.Err() == nil; step++ {
		copy(images, residuals)
		a.applyTranspose(gradients, images, fields)
		addScaled(gradients, float32(-lambda), z)
		preconditioner.apply(descents, gradients, lambda)
		for c := range cases {
			if done[c] {
				continue
			}
			gradient, descent, direction := nth(gradients, c, cols), nth(descents, c, cols), nth(directions, c, cols)
			square := inner(gradient, descent)
			// The error in z is at most |gradient|/λ.
			done[c] = math.Sqrt(sumSquares(gradient)) <= iterationTolerance*lambda*math.Sqrt(sumSquares(nth(z, c, cols)))
			if step > 0 {
				addScaled(descent, float32(square/squares[c]), direction)
			}
			copy(direction, descent)
			squares[c] = square
		}
		if !slices.Contains(done, false) {
			return true
		}
		a.apply(images, directions, fields)
		for c := range cases {
			if !done[c] {
				direction, image := nth(directions, c, cols), nth(images, c, rows)
				length := float32(squares[c] / (sumSquares(image) + lambda*sumSquares(direction)))
				addScaled(nth(z, c, cols), length, direction)
				addScaled(nth(residuals, c, rows), -length, image)
			}
		}
	}
	return false
}

// norm estimates A's largest singular value by the power method.
func (a whitened) norm(ctx context.Context) (float64, error) {
	z := normals(NewRand("norm", "", 0), a.cols())
	data, fields := make([]float32, a.rows()), make([]float32, a.h.Cols)
	var norm float64
	for step := 0; step < 20 && ctx.Err() == nil; step++ {
		rescale(z, 1/math.Sqrt(sumSquares(z)))
		a.apply(data, z, fields)
		norm = math.Sqrt(sumSquares(data))
		rescale(data, 1/norm)
		a.applyTranspose(z, data, fields)
	}
	return norm, context.Cause(ctx)
}
