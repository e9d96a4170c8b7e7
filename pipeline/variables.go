package pipeline

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/ext/typeexpr"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	hcljson "github.com/hashicorp/hcl/v2/json"
	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"

	"github.com/vinet-project/vinet/internal/suggest"
)

// An assignment gives a variable a value from outside the pipeline file.
type assignment struct {
	expr hcl.Expression // from a file
	text string         // from the command line
}

// assignments reads the variable files and then the NAME=VALUE pairs. The last
// to name a variable wins.
func (l *loader) assignments() map[string]assignment {
	given := map[string]assignment{}
	add := func(name string, a assignment, at *hcl.Range) {
		if _, ok := l.decls["var."+name]; ok {
			given[name] = a
			return
		}
		var names []string
		for _, address := range sortedKeys(l.decls) {
			if d := l.decls[address]; d.kind == "var" {
				names = append(names, d.name)
			}
		}
		l.diags = append(l.diags, &hcl.Diagnostic{Severity: hcl.DiagError, Summary: "Unknown variable", Subject: at,
			Detail: fmt.Sprintf("%s declares no variable %q.%s", l.source.Path, name, suggest.Hint(name, names))})
	}
	for _, f := range l.source.VarFiles {
		attrs, diags := l.parseVarFile(f)
		l.diags = append(l.diags, diags...)
		for _, name := range sortedKeys(attrs) {
			add(name, assignment{expr: attrs[name].Expr}, &attrs[name].NameRange)
		}
	}
	for _, pair := range l.source.Vars {
		if name, text, ok := strings.Cut(pair, "="); ok {
			add(strings.TrimSpace(name), assignment{text: text}, nil)
		} else {
			l.diags = append(l.diags, &hcl.Diagnostic{Severity: hcl.DiagError, Summary: "Invalid variable", Detail: fmt.Sprintf("Write NAME=VALUE, not %q.", pair)})
		}
	}
	return given
}

func (l *loader) parseVarFile(f textFile) (hcl.Attributes, hcl.Diagnostics) {
	if strings.EqualFold(filepath.Ext(f.Path), ".json") {
		if diags := checkText(f); diags != nil {
			return nil, diags
		}
		file, diags := hcljson.Parse([]byte(f.Text), f.Path)
		if diags.HasErrors() {
			return nil, diags
		}
		attrs, diags := file.Body.JustAttributes()
		for _, attr := range attrs { // in JSON, text is never a template
			v, more := attr.Expr.Value(nil)
			attr.Expr, diags = hcl.StaticExpr(v, attr.Expr.Range()), append(diags, more...)
		}
		return attrs, diags
	}
	body, diags := parseText(f)
	if diags.HasErrors() {
		return nil, diags
	}
	l.budget.meter(body)
	return body.JustAttributes()
}

// variable works out a variable's value.
func (l *loader) variable(d *decl, given map[string]assignment) {
	if !l.checkBody(d, "", "type", "default", "description") {
		return
	}
	ctx := &hcl.EvalContext{Functions: l.functions}
	want, at := cty.DynamicPseudoType, d.at
	if attr, ok := d.body.Attributes["type"]; ok {
		var diags hcl.Diagnostics
		if want, diags = typeexpr.TypeConstraint(attr.Expr); l.report(diags) {
			return
		}
	}
	value, found := cty.NullVal(want), false
	if attr, ok := d.body.Attributes["default"]; ok {
		var diags hcl.Diagnostics
		if value, diags = evaluate(attr.Expr, ctx); l.report(diags) {
			return
		}
		found, at = true, attr.Expr.Range()
	}
	what := "The default of " + d.address
	switch a, ok := given[d.name]; {
	case ok && a.expr != nil:
		var diags hcl.Diagnostics
		if value, diags = evaluate(a.expr, ctx); l.report(diags) {
			return
		}
		what, at = "The value for "+d.address, a.expr.Range()
	case ok:
		like := want
		if like == cty.DynamicPseudoType {
			like = value.Type()
		}
		what, at = fmt.Sprintf("The value %.80q for %s", a.text, d.address), d.at
		if value, ok = l.parseVar(a.text, like, ctx); !ok {
			l.errorf(at, "Invalid variable", `%s is not an expression such as [1, 2] or {a = "b"}. Does the shell need quotes around it?`, what)
			return
		}
	case !found:
		l.errorf(d.at, "Missing variable", "%s has no default. Give it a value with --var %s=VALUE, or in a --var-file.", d.address, d.name)
		return
	}
	value, err := convert.Convert(value, want)
	if err == nil {
		err = checkSize(value)
	}
	if err != nil {
		l.errorf(at, "Invalid variable", "%s does not suit: %v.", what, err)
		return
	}
	d.value = value
}

// parseVar reads a value from the command line, for a variable whose type or
// default is like the given type. Unless that is a collection, whatever is not
// plainly a number, a bool, null or a collection stays text.
func (l *loader) parseVar(text string, like cty.Type, ctx *hcl.EvalContext) (cty.Value, bool) {
	if like == cty.String {
		return cty.StringVal(text), true
	}
	collection := isSequence(like) || isMapping(like)
	if checkText(textFile{Text: text}) == nil {
		if n, err := cty.ParseNumberVal(text); err == nil && !n.AsBigFloat().IsInf() {
			return n, true
		}
		expr, diags := hclsyntax.ParseExpression([]byte(text), "--var", hcl.InitialPos)
		_, arithmetic := expr.(*hclsyntax.BinaryOpExpr) // such as the date 2024-01-31
		if !diags.HasErrors() && !arithmetic {
			l.budget.meter(expr)
			if v, diags := evaluate(expr, ctx); !diags.HasErrors() && v.IsWhollyKnown() {
				return v, true
			}
		}
	}
	return cty.StringVal(text), !collection
}

// Variables returns the values of the pipeline's variables, sorted by name.
func (p *Pipeline) Variables() []Setting {
	variables := []Setting{}
	for _, address := range sortedKeys(p.decls) {
		if d := p.decls[address]; d.kind == "var" {
			variables = append(variables, Setting{Name: d.name, Value: formatValue(d.value)})
		}
	}
	return variables
}
