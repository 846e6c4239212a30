#!/usr/bin/env bash
# Shows that `cargo install --git` and the packaged crates each give a `caloris` that proves a model
# outside the checkout. The first uses what is committed. Arguments, such as --debug, go to `cargo install`.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
cp "$root/models/consortium.mcy" "$scratch/my model.mcy"
cd "$scratch"

cargo install --quiet --locked --git "file://$root" --root from-git "$@" caloris
from-git/bin/caloris check "my model.mcy"

cargo package --quiet --manifest-path "$root/Cargo.toml" --workspace --no-verify --allow-dirty
version=$(from-git/bin/caloris --version | cut -d' ' -f2)
tar -xzf "$CARGO_TARGET_DIR/package/caloris-$version.crate"
tar -xzf "$CARGO_TARGET_DIR/package/caloris-encodings-$version.crate"
# The patch stands in for the registry, where the second crate would be published first.
cargo install --quiet --path "caloris-$version" --root from-package "$@" \
  --config "patch.crates-io.caloris-encodings.path='$scratch/caloris-encodings-$version'"
from-package/bin/caloris check "my model.mcy"
