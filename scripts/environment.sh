# Sourced by the other scripts: sets ROOT, and defines `ensure_environment`.
# The working directory is left alone, so that relative paths mean what the caller meant.

ROOT=$(CDPATH='' cd -P "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# ensure_environment [EXTRA...]: make .venv hold jamtrain and those extras, at the locked versions.
ensure_environment() {
    local extra stamp
    stamp="$ROOT $(cat "$ROOT/pyproject.toml" "$ROOT/requirements.lock" | cksum)"
    for extra in jamtrain "$@"; do
        if [[ ! -x $ROOT/.venv/bin/python || $(cat "$ROOT/.venv/installed-$extra" 2>/dev/null) != "$stamp" ]]; then
            local python
            python=$(find_python)
            "$python" "$ROOT/scripts/install.py" "$stamp" "$@" >&2
            return
        fi
    done
}

find_python() {
    local python
    for python in "$ROOT/.venv/bin/python" ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python; do
        if "$python" -c 'import ensurepip, sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "error: jamtrain needs Python 3.11, 3.12 or 3.13 (Hydra does not run on 3.14)," \
        "with its venv module (on Debian, python3-venv); set PYTHON=/path/to/one" >&2
    return 1
}
