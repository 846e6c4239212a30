#!/usr/bin/env bash
# The long run of the generated-model tests: ROUNDS seeds (default 20) of 1,000 models each. Every method is compared
# with the reference search on all of them, and z3 checks what each method proves alone on 200 of each seed.
set -euo pipefail
cd "$(dirname "$0")/.."
rounds=${1:-20}

tests=$(cargo test --release --test differential --no-run 2>&1 | sed -n 's/^ *Executable.*(\(.*\))$/\1/p')
[ -x "$tests" ] || cargo test --release --test differential --no-run
seq 101 $((100 + rounds)) | xargs -P "${JOBS:-$(getconf _NPROCESSORS_ONLN)}" -I {} sh -c "
  CALORIS_SEED={} CALORIS_MODELS=1000 $tests --quiet --nocapture --test-threads 1 all_methods &&
  CALORIS_SEED={} CALORIS_MODELS=200 $tests --quiet --nocapture --ignored z3_accepts"
