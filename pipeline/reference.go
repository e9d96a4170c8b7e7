package pipeline

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/vinet-project/vinet/internal/suggest"
)

// A BlockDoc describes a block type, from the tags that also decode it.
type BlockDoc struct {
	// Block and Label are as in stage "noise" or prior "bumps".
	Block, Label string
	Doc          string
	// Kind is that of a [Type].
	Kind     string
	Settings []SettingDoc
}

// A SettingDoc describes an attribute or a nested block.
type SettingDoc struct {
	// Name is dotted within nested blocks.
	Name string
	// Type includes the bounds or the choices.
	Type string
	// Default is HCL text, or empty.
	Default  string
	Required bool
	Doc      string
}

// Describe documents the problems, the stages, the variants and last the
// resources block.
func (r *Registry) Describe() []BlockDoc {
	var docs []BlockDoc
	for _, block := range []string{"problem", "stage"} {
		for _, t := range r.types(block) {
			docs = append(docs, BlockDoc{Block: block, Label: t.Name, Doc: t.Doc, Kind: t.Kind,
				Settings: r.describeFields(reflect.TypeOf(t.Settings), "", "")})
		}
	}
	for _, block := range sortedKeys(r.Variants) {
		for _, v := range r.Variants[block] {
			docs = append(docs, BlockDoc{Block: block, Label: v.Label, Doc: v.Doc, Settings: r.describeFields(reflect.TypeOf(v.Settings), "", "")})
		}
	}
	resources := fieldsOf(reflect.TypeFor[resourcesHolder](), "")[0]
	return append(docs, BlockDoc{Block: resources.name, Doc: resources.doc, Settings: r.describeFields(resources.typ, "", "")})
}

func (r *Registry) describeFields(t reflect.Type, prefix, overrides string) (docs []SettingDoc) {
	for _, f := range fieldsOf(indirect(t), overrides) {
		doc := SettingDoc{Name: prefix + f.name, Default: f.defaultText, Required: f.required(), Doc: f.doc}
		var inner []SettingDoc
		switch {
		case f.isChoice():
			doc.Type = "block labelled " + alternatives(r.labels(f.name))
			if f.hasDefault {
				doc.Default = fmt.Sprintf("%s %q {}", f.name, f.defaultText)
			}
		case f.block && f.typ.Kind() == reflect.Slice:
			doc.Type, inner = "block, repeatable", r.describeFields(f.typ.Elem(), doc.Name+".", f.overrides)
		case f.block:
			doc.Type, inner = "block", r.describeFields(f.typ, doc.Name+".", f.overrides)
		case f.enum != nil && indirect(f.typ).Kind() == reflect.String:
			doc.Type = alternatives(f.enum)
		case f.enum != nil:
			doc.Type = typeName(f.typ, nil) + ", each " + alternatives(f.enum)
		default:
			doc.Type = strings.TrimSuffix(typeName(f.typ, f.kinds)+", "+f.boundsText(), ", ")
		}
		docs = slices.Concat(docs, []SettingDoc{doc}, inner)
	}
	return docs
}

func (r *Registry) labels(block string) (labels []string) {
	for _, v := range r.Variants[block] {
		labels = append(labels, v.Label)
	}
	return labels
}

func alternatives(names []string) string {
	text := suggest.List(names)
	if i := strings.LastIndex(text, ", "); i >= 0 {
		return text[:i] + " or " + text[i+2:]
	}
	return text
}
