# The hooks call the tools that `make lint` puts into .venv, so a commit and CI never differ about a version.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types_or: [python, markdown]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^(bench|emulator|firmware_model|rtl)/.*\.py$
        pass_filenames: false
      - id: lint-imports
        name: import layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^(emulator|firmware_model|rtl)/.*\.py$
        pass_filenames: false
      - id: actionlint
        name: actionlint
        entry: make lint-workflow
        language: system
        files: ^\.github/workflows/
        pass_filenames: false
