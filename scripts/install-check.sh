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
# The patches stand in for the registry, where the other crates would be published first.
patches=()
for folder in "$root/encodings" "$root"/crates/*; do
  name=caloris-$(basename "$folder")
  tar -xzf "$CARGO_TARGET_DIR/package/$name-$version.crate"
  patches+=(--config "patch.crates-io.$name.path='$scratch/$name-$version'")
done
cargo install --quiet --path "caloris-$version" --root from-package "$@" "${patches[@]}"
from-package/bin/caloris check "my model.mcy"
