version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - nolintlint
    - unconvert
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    errorlint:
      errorf: false
    # The import directions of docs/architecture.md. In lax mode, the longest
    # matching prefix decides, and what matches none is allowed.
    depguard:
      rules:
        libraries:
          list-mode: lax
          files: ["${base-path}/models/**", "${base-path}/solvers/**", "${base-path}/internal/{kernels,field,forward,coarse,scores,readings}/**", "${base-path}/artifacts/**", "${base-path}/internal/report/**"]
          deny:
            - {pkg: github.com/hashicorp/hcl, desc: only pipeline files are HCL}
            - {pkg: github.com/zclconf/go-cty, desc: only pipeline files are HCL}
        gorgonia:
          list-mode: lax
          files: ["!${base-path}/models/**"]
          deny:
            - {pkg: gorgonia.org, desc: gorgonia's types stay inside models}
        kernels:
          list-mode: lax
          files: ["${base-path}/internal/kernels/**", "!$test"]
          deny: &project [{pkg: github.com/vinet-project/vinet/, desc: imports run one way}]
          allow:
            - github.com/vinet-project/vinet/internal/kernels
        field:
          list-mode: lax
          files: ["${base-path}/internal/field/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/kernels
        forward:
          list-mode: lax
          files: ["${base-path}/internal/forward/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/forward
            - github.com/vinet-project/vinet/internal/field
            - github.com/vinet-project/vinet/internal/kernels
        scores:
          list-mode: lax
          files: ["${base-path}/internal/scores/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/field
            - github.com/vinet-project/vinet/internal/kernels
        helpers:
          list-mode: lax
          files: ["${base-path}/internal/{atomicfile,ospath,suggest,units}/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/ospath
        command:
          list-mode: lax
          files: ["${base-path}/internal/command/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/units
        readings:
          list-mode: lax
          files: ["${base-path}/internal/readings/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/forward
        coarse:
          list-mode: lax
          files: ["${base-path}/internal/coarse/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/forward
            - github.com/vinet-project/vinet/internal/field
            - github.com/vinet-project/vinet/internal/kernels
        solvers:
          list-mode: lax
          files: ["${base-path}/solvers/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/solvers
            - github.com/vinet-project/vinet/internal/coarse
            - github.com/vinet-project/vinet/internal/forward
            - github.com/vinet-project/vinet/internal/field
            - github.com/vinet-project/vinet/internal/kernels
        models:
          list-mode: lax
          files: ["${base-path}/models/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/models
            - github.com/vinet-project/vinet/internal/readings
            - github.com/vinet-project/vinet/internal/scores
            - github.com/vinet-project/vinet/internal/coarse
            - github.com/vinet-project/vinet/internal/forward
            - github.com/vinet-project/vinet/internal/field
            - github.com/vinet-project/vinet/internal/kernels
        artifacts:
          list-mode: lax
          files: ["${base-path}/artifacts/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/units
            - github.com/vinet-project/vinet/internal/atomicfile
            - github.com/vinet-project/vinet/internal/ospath
            - github.com/vinet-project/vinet/artifacts
        pipeline:
          list-mode: lax
          files: ["${base-path}/pipeline/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/ospath
            - github.com/vinet-project/vinet/internal/suggest
            - github.com/vinet-project/vinet/internal/units
            - github.com/vinet-project/vinet/pipeline
            - github.com/vinet-project/vinet/artifacts
        running:
          list-mode: lax
          files: ["${base-path}/internal/{slurm,history,lockfile}/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/atomicfile
            - github.com/vinet-project/vinet/internal/history
            - github.com/vinet-project/vinet/internal/ospath
            - github.com/vinet-project/vinet/pipeline
            - github.com/vinet-project/vinet/artifacts
            - github.com/vinet-project/vinet/internal/units
        report:
          list-mode: lax
          files: ["${base-path}/internal/report/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/internal/field
            - github.com/vinet-project/vinet/internal/report
        progress:
          list-mode: lax
          files: ["${base-path}/internal/progress/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/pipeline
        stages:
          list-mode: lax
          files: ["${base-path}/stages/**", "!$test"]
          deny: *project
          allow:
            - github.com/vinet-project/vinet/stages
            - github.com/vinet-project/vinet/pipeline
            - github.com/vinet-project/vinet/artifacts
            - github.com/vinet-project/vinet/models
            - github.com/vinet-project/vinet/solvers
            - github.com/vinet-project/vinet/internal/coarse
            - github.com/vinet-project/vinet/internal/forward
            - github.com/vinet-project/vinet/internal/field
            - github.com/vinet-project/vinet/internal/kernels
            - github.com/vinet-project/vinet/internal/atomicfile
            - github.com/vinet-project/vinet/internal/command
            - github.com/vinet-project/vinet/internal/ospath
            - github.com/vinet-project/vinet/internal/units
            - github.com/vinet-project/vinet/internal/readings
            - github.com/vinet-project/vinet/internal/scores
            - github.com/vinet-project/vinet/internal/report

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
