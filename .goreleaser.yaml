# goreleaser release --snapshot --clean
version: 2
project_name: vinet

builds:
  - env: [CGO_ENABLED=0]
    goos: [linux, darwin, windows]
    goarch: [amd64, arm64]
    flags: [-trimpath]
    ldflags: ["-s -w -X {{ .ModulePath }}/internal/cli.version=v{{ .Version }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"

archives:
  - formats: [tar.gz]
    format_overrides:
      - goos: windows
        formats: [zip]
    files: [LICENSE, README.md, "docs/*.{md,png,svg}"]

checksum:
  name_template: checksums.txt

# The archives are left in dist/.
release:
  disable: true

changelog:
  use: git
