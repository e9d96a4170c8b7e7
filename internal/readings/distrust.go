package readings

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/vinet-project/vinet/internal/forward"
)

// Distrust says which of one case's readings a model has all but left out.
type Distrust struct {
	// Sensors, counted from 0, are those of which at least half the readings are distrusted.
	Sensors []int
	// Readings counts the distrusted readings that those sensors do not account for.
	Readings int
}

// Blame finds the sensors behind the distrusted numbers of one case. A reading may
// belong to several sensors, so the worst is blamed first, and its readings then count for no other.
func Blame(distrusted []bool, data []float32, layout forward.Layout, sensors [][]int) (d Distrust) {
	parts := layout.Parts()
	open := make([]bool, len(data)/parts)
	for i := range open {
		open[i] = !math.IsNaN(float64(data[i*parts]))
	}
	for {
		worst, worstShare := 0, 0.0
		for sensor, own := range sensors {
			var bad, all float64
			for _, i := range own {
				if open[i] {
					if all++; distrusted[i*parts] {
						bad++
					}
				}
			}
			if bad > worstShare*all {
				worst, worstShare = sensor, bad/all
			}
		}
		if worstShare < 0.5 {
			break
		}
		d.Sensors = append(d.Sensors, worst)
		for _, i := range sensors[worst] {
			open[i] = false
		}
	}
	slices.Sort(d.Sensors)
	for i := range open {
		if open[i] && distrusted[i*parts] {
			d.Readings++
		}
	}
	return d
}

// AnySensor reports whether a whole sensor is distrusted in any case. A few single readings always are, by chance.
func AnySensor(cases []Distrust) bool {
	return slices.ContainsFunc(cases, func(d Distrust) bool { return len(d.Sensors) > 0 })
}

// DistrustNote names the sensors that are distrusted in the most cases, and counts the
// other distrusted readings. It returns "" if there are none of either.
func DistrustNote(cases []Distrust) string {
	const mostNamed = 8
	var sensors []int
	where, single := map[int][]int{}, 0
	for number, c := range cases {
		for _, sensor := range c.Sensors {
			if where[sensor] = append(where[sensor], number); len(where[sensor]) == 1 {
				sensors = append(sensors, sensor)
			}
		}
		single += c.Readings
	}
	slices.SortStableFunc(sensors, func(a, b int) int { return len(where[b]) - len(where[a]) })
	var items []string
	for _, sensor := range sensors[:min(len(sensors), mostNamed)] {
		item := "sensor " + strconv.Itoa(sensor)
		if in := where[sensor]; len(in) > 1 {
			item += fmt.Sprintf(" (in %d of the %d cases)", len(in), len(cases))
		} else if len(cases) > 1 {
			item += fmt.Sprintf(" (in case %d)", in[0])
		}
		items = append(items, item)
	}
	if rest := len(sensors) - mostNamed; rest > 0 {
		items = append(items, counted(rest, "more sensor"))
	}
	if single > 0 {
		items = append(items, counted(single, "single reading"))
	}
	last := len(items) - 1
	switch {
	case last < 0:
		return ""
	case last == 0:
		return "the model distrusts " + items[0]
	}
	return "the model distrusts " + strings.Join(items[:last], ", ") + " and " + items[last]
}

func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
