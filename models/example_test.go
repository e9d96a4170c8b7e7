package models_test

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"runtime"
	"testing"

	"github.com/vinet-project/vinet/models"
)

// toyModel was written by vinet export.
const toyModel = "../internal/cli/testdata/format1/model.safetensors"

// readings stands for a measurement: one case, flattened as the model's layout says.
func readings(layout models.Layout) []float32 {
	data := make([]float32, layout.Len())
	for i := range data {
		data[i] = float32(1000 * math.Sin(float64(i)))
	}
	return data
}

func Example() {
	model, err := models.Load(toyModel)
	if err != nil {
		log.Fatal(err)
	}
	result, err := model.Infer(context.Background(), readings(model.Layout()), models.Options{Cells: 20})
	if err != nil {
		log.Fatal(err)
	}
	centre := result.Grid.Nodes() / 2
	fmt.Println("nodes:", result.Grid.Rows, "×", result.Grid.Cols)
	fmt.Println("the band holds the mean:", result.Lower[centre] < result.Mean[centre] && result.Mean[centre] < result.Upper[centre])
	for _, warning := range result.Warnings {
		fmt.Println("do not trust case", warning.Case) // these readings are nothing like the training data
	}
	// Output:
	// nodes: 21 × 21
	// the band holds the mean: true
	// do not trust case 0
}

var benchmarkModel = flag.String("model", toyModel, "the model file that BenchmarkInfer runs")

// One case on the training mesh, on all cores.
func BenchmarkInfer(b *testing.B) {
	model, err := models.Load(*benchmarkModel)
	if err != nil {
		b.Fatal(err)
	}
	data := readings(model.Layout())
	for b.Loop() {
		if _, err := model.Infer(b.Context(), data, models.Options{Threads: runtime.NumCPU()}); err != nil {
			b.Fatal(err)
		}
	}
}
