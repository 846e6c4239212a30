#!/usr/bin/env bash
# Usage: scripts/fuzz.sh [SECONDS [TARGET…]]
# Fuzzes the parser (model), the formatter (format) and the trace reader (trace), for 900 seconds each.
# The seeds are the example models, and any that you put in fuzz/corpus/examples. Needs cargo-fuzz.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-900}
targets=("${@:2}")
((${#targets[@]})) || targets=(model format trace)

mkdir -p fuzz/corpus/examples
cp models/*.mcy tests/models/*.mcy fuzz/corpus/examples

seed_traces() {
  cargo build --quiet
  local caloris=${CARGO_TARGET_DIR:-target}/debug/caloris model stem
  # A broken property is an exit code too.
  for model in fuzz/corpus/examples/*.mcy; do
    stem=fuzz/corpus/trace/$(basename "$model" .mcy)
    "$caloris" simulate "$model" -n 3 --steps 5 --trace "$stem-random.json" || true
    "$caloris" check "$model" --timeout 500ms --trace "$stem.json" || true
  done >/dev/null 2>&1
  "$caloris" check models/lock_service.mcy -n 1e6 --safety 'atmost(5000, Waiting)' \
    --trace fuzz/corpus/trace/crowds.json >/dev/null 2>&1 || true
}

for target in "${targets[@]}"; do
  mkdir -p "fuzz/corpus/$target"
  if [ "$target" = trace ]; then
    seed_traces
    length=16384
  else
    cp fuzz/corpus/examples/*.mcy "fuzz/corpus/$target"
    length=4096
  fi
  # The crates forbid `unsafe`, so a sanitizer would only slow the search.
  cargo fuzz run --sanitizer none --debug-assertions --codegen-units 16 "$target" -- \
    -max_total_time="$seconds" -max_len="$length" -timeout=10 -print_final_stats=1
done
