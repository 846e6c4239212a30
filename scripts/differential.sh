#!/usr/bin/env bash
# The long run of the generated-model tests: ROUNDS seeds (default 20) of 1,000 models each.
set -euo pipefail
cd "$(dirname "$0")/.."
rounds=${1:-20}

cargo test --release --test differential --no-run
seq 101 $((100 + rounds)) | xargs -P "${JOBS:-$(getconf _NPROCESSORS_ONLN)}" -I SEED \
  env CALORIS_MODELS=1000 CALORIS_SEED=SEED cargo test --quiet --release --test differential all_methods -- --nocapture
