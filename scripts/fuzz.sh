#!/usr/bin/env bash
# Fuzzes the model parser and then the trace reader, for SECONDS each (default 900). Needs cargo-fuzz.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:-900}

cargo build --quiet
caloris=${CARGO_TARGET_DIR:-target}/debug/caloris
mkdir -p fuzz/corpus/model fuzz/corpus/trace
cp models/*.mcy fuzz/corpus/model
for model in consortium_wrong_value counter_store_overflow fenced_lock_unchecked lock_service membership_split; do
  "$caloris" simulate "models/$model.mcy" -n 3 --steps 5 --trace "fuzz/corpus/trace/$model-random.json" || true
  "$caloris" check "models/$model.mcy" --trace "fuzz/corpus/trace/$model.json" || true
done >/dev/null 2>&1
"$caloris" check models/lock_service.mcy -n 1e6 --safety 'atmost(5000, Waiting)' --trace fuzz/corpus/trace/crowds.json >/dev/null 2>&1 || true

# The crates forbid `unsafe`, so a sanitizer would only slow the search.
for target in model trace; do
  cargo fuzz run --sanitizer none --debug-assertions "$target" -- -max_total_time="$seconds" -max_len=8192 -timeout=5
done
