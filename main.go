// Vinet trains and runs variational inverting networks for linear inverse
// problems, from pipeline files. Run "vinet help" for its commands.
package main

import (
	"os"

	"github.com/vinet-project/vinet/internal/cli"
)

func main() { os.Exit(cli.Main()) }
