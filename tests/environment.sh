# shellcheck shell=bash
# environment NAME REQUIREMENTS [PYTHON]: prints the folder of a virtual environment in the build
# folder, which it makes anew when the requirements have changed.
environment() {
  local checkout venv
  checkout=$(dirname "${BASH_SOURCE[0]}")/..
  venv=$(realpath -m "${CARGO_TARGET_DIR:-$checkout/target}/$1")
  if ! cmp -s "$2" "$venv/requirements.txt"; then
    echo "installing $2 in $venv" >&2
    "${3:-python3}" -m venv --clear "$venv" >&2 || return
    "$venv/bin/pip" install --quiet --disable-pip-version-check -r "$2" >&2 || return
    cp "$2" "$venv/requirements.txt"
  fi
  echo "$venv"
}
