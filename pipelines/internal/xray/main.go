// Command xray writes the operator of tomography.hcl, in the form that
// scipy.sparse.save_npz gives a CSR matrix.
package main

//go:generate go run . ../../tomography.npz

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"os"

	"github.com/vinet-project/vinet/solvers"
)

// scanner must agree with field_shape and data_shape in tomography.hcl.
var scanner = solvers.ParallelBeam{Pixels: 64, Angles: 12, Detectors: 92}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: xray OUTPUT.npz")
	}
	content, err := encode()
	if err == nil {
		err = os.WriteFile(os.Args[1], content, 0o666)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func encode() ([]byte, error) {
	m, err := scanner.Matrix()
	if err != nil {
		return nil, err
	}
	var content bytes.Buffer
	archive := zip.NewWriter(&content)
	for _, array := range []struct {
		name, kind, shape string
		values            any
	}{
		{"format", "|S3", "", []byte("csr")},
		{"shape", "<i8", "2,", []int64{int64(m.Rows), int64(m.Cols)}},
		{"indptr", "<i4", fmt.Sprint(len(m.RowStart), ","), m.RowStart},
		{"indices", "<i4", fmt.Sprint(len(m.Columns), ","), m.Columns},
		{"data", "<f4", fmt.Sprint(len(m.Values), ","), m.Values},
	} {
		member, err := archive.Create(array.name + ".npy")
		if err != nil {
			return nil, err
		}
		// Version 1.0, and a header of 0x76 bytes, which starts the values at byte 128.
		header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", array.kind, array.shape)
		if _, err := fmt.Fprintf(member, "\x93NUMPY\x01\x00\x76\x00%-117s\n", header); err != nil {
			return nil, err
		}
		if err := binary.Write(member, binary.LittleEndian, array.values); err != nil {
			return nil, err
		}
	}
	err = archive.Close()
	return content.Bytes(), err
}
