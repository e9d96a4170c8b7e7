// Package pipelines holds the shipped experiments, for `vinet init`.
package pipelines

import "embed"

// Files holds each pipeline as NAME.hcl, beside the data files that it names.
//
//go:embed *.hcl *.npz
var Files embed.FS
