package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"
)

var (
	//go:embed page/*.html
	templateFiles embed.FS
	//go:embed page/style.css
	style string
	//go:embed page/script.js
	script string
)

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.ParseFS(templateFiles, "page/*.html"))
})

// DrawnFile is the name under which a [Drawn] is stored, as JSON.
const DrawnFile = "drawn.json"

// Drawn is a report with its figures and tables rendered as HTML.
type Drawn struct {
	Title   string        `json:"title"`
	Results template.HTML `json:"results"`
	// Scores and Training tell whether Results has those sections.
	Scores   bool `json:"scores"`
	Training bool `json:"training"`
}

// inlineInk lets the page's text colour through to a figure's text and axes.
var inlineInk = strings.NewReplacer(`:#1F2328;`, ":currentColor;", `:#1F2328"`, `:currentColor"`)

type figureView struct {
	Name, Title string
	SVG         template.HTML
}

func inline(figures []Figure) []figureView {
	views := make([]figureView, len(figures))
	for i, f := range figures {
		views[i] = figureView{f.Name, f.title, template.HTML(inlineInk.Replace(f.svg(nil)))} // vgsvg escapes text
	}
	return views
}

type caseView struct {
	Label string
	Index int
	// Open marks the case that shows first.
	Open                  bool
	Truth, Sections, Data []figureView
	Methods               [][]figureView
}

type setView struct {
	Name, RankedBy string
	Count          int
	Meshes         table
	Figures        []figureView
	Cases          []caseView
}

type download struct {
	Label, Name string
	URL         template.URL
}

func dataURL(mediaType, content string) template.URL {
	return template.URL("data:" + mediaType + ";charset=utf-8;base64," + base64.StdEncoding.EncodeToString([]byte(content)))
}

// Draw renders the figures and tables.
func (r *Report) Draw() (*Drawn, error) {
	main, minor := splitColumns(r.Sets)
	view := struct {
		PublishedIn  string
		Warnings     []string
		Scores, More table
		Meanings     []Setting
		Downloads    []download
		Sets         []setView
		Training     []figureView
	}{
		PublishedIn: r.PublishedIn,
		Warnings:    r.Warnings,
		Scores:      scoreTable(r.Sets, main),
		More:        scoreTable(r.Sets, minor),
		Downloads: []download{
			{"CSV", "table.csv", dataURL("text/csv", r.CSV())},
			{"Markdown", "table.md", dataURL("text/markdown", r.Markdown())},
			{"LaTeX", "table.tex", dataURL("application/x-tex", r.LaTeX())},
		},
		Training: inline(r.trainingFigures()),
	}
	for _, col := range slices.Concat(main, minor) {
		if meaning, ok := r.Meanings[col.name]; ok {
			view.Meanings = append(view.Meanings, Setting{col.heading, meaning})
		}
	}
	for _, s := range r.Sets {
		view.Sets = append(view.Sets, s.view())
	}
	var b strings.Builder
	if err := templates().ExecuteTemplate(&b, "results.html", view); err != nil {
		return nil, fmt.Errorf("drawing the report: %w", err)
	}
	return &Drawn{Title: r.Title, Results: template.HTML(b.String()), Training: len(view.Training) > 0, Scores: len(view.Scores.Rows) > 0}, nil
}

func (s Set) view() setView {
	v := setView{Name: s.Name, RankedBy: s.RankedBy, Count: s.Count, Meshes: s.meshTable(), Figures: inline(s.figures())}
	open := max(slices.IndexFunc(s.Cases, func(c Case) bool { return c.Label == "median" }), 0)
	for i, c := range s.Cases {
		f := c.figures(s.casePrefix(c))
		view := caseView{Label: c.Label, Index: c.Index, Open: i == open, Truth: inline(f.truth), Sections: inline(f.sections), Data: inline(f.data)}
		for _, row := range f.methods {
			view.Methods = append(view.Methods, inline(row))
		}
		v.Cases = append(v.Cases, view)
	}
	return v
}

// WritePage writes the whole page. Its security policy lets it load nothing,
// and run no script but its own.
func WritePage(w io.Writer, d *Drawn, run Run) error {
	sum := sha256.Sum256([]byte(script))
	failed := 0
	for _, c := range run.Checks {
		if !c.Passed {
			failed++
		}
	}
	return templates().ExecuteTemplate(w, "page.html", struct {
		*Drawn
		Run
		Failed     int
		Graph      graph
		Style      template.CSS
		Script     template.JS
		ScriptHash string
	}{d, run, failed, layOut(run.Stages), template.CSS(style), template.JS(script), base64.StdEncoding.EncodeToString(sum[:])})
}
