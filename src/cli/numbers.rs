//! Numbers, times and sizes as people type them.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::time::Duration;

/// `1000000`, `1_000_000`, `1e6` or `1.5e6`, exactly.
fn whole(text: &str) -> Option<u128> {
    let text = text.trim().replace('_', "").to_lowercase();
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let (integer, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let shift = exponent.parse::<u32>().ok()?.checked_sub(fraction.len() as u32)?;
    format!("{integer}{fraction}").parse::<u128>().ok()?.checked_mul(10u128.checked_pow(shift)?)
}

fn within(text: &str, range: RangeInclusive<u128>) -> Result<u128, String> {
    let message =
        || format!("expected a whole number from {} to {}, such as 12, 1_000 or 1e6", range.start(), range.end());
    whole(text).filter(|number| range.contains(number)).ok_or_else(message)
}

pub fn natural(text: &str) -> Result<u64, String> {
    within(text, 0..=u64::MAX.into()).map(|number| number as u64)
}

pub fn processes(text: &str) -> Result<u64, String> {
    within(text, 1..=i64::MAX as u128).map(|number| number as u64)
}

/// Whether 0 will do depends on the model.
pub fn population(text: &str) -> Result<u64, String> {
    if whole(text) == Some(0) { Ok(0) } else { processes(text) }
}

pub fn copies(text: &str) -> Result<u64, String> {
    within(text, 1..=u32::MAX.into()).map(|number| number as u64)
}

/// `NAME=VALUE`.
pub fn setting(text: &str) -> Result<(String, i128), String> {
    let parsed = text.split_once('=').filter(|(name, _)| !name.trim().is_empty()).and_then(|(name, value)| {
        let (sign, digits) = value.trim().strip_prefix('-').map_or((1, value), |digits| (-1, digits));
        Some((name.trim().to_owned(), sign * i128::try_from(whole(digits)?).ok()?))
    });
    parsed.ok_or("expected a name, `=` and a whole number, such as t=1".to_owned())
}

pub fn domain(text: &str) -> Result<u128, String> {
    within(text, 1..=1 << 64)
}

/// Numbers of processes, in the order given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sweep(pub Vec<RangeInclusive<u64>>);

/// `N`, `A..B` with both ends, or several of these with commas between.
pub fn sweep(text: &str) -> Result<Sweep, String> {
    let range = |part: &str| {
        let (first, last) = part.split_once("..=").or(part.split_once("..")).unwrap_or((part, part));
        let range = population(first)?..=population(last)?;
        if range.is_empty() { Err(format!("the range {part} is empty")) } else { Ok(range) }
    };
    // `1,000` would otherwise be read as 1 and 0, and refused for the wrong reason.
    if text.split(',').skip(1).any(|part| part.starts_with('0')) {
        return Err("commas separate numbers of processes; write a thousand as 1000, 1_000 or 1e3".to_owned());
    }
    text.split(',').map(range).collect::<Result<_, _>>().map(Sweep)
}

/// A positive number and one of `units`, in any letter case.
fn measure(text: &str, units: &[(&[&str], f64)]) -> Option<f64> {
    let text = text.trim().replace('_', "").to_lowercase();
    let number = text.trim_end_matches(char::is_alphabetic);
    let (_, scale) = units.iter().find(|(names, _)| names.contains(&&text[number.len()..]))?;
    number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0 && number.is_finite()).map(|number| number * scale)
}

pub fn time(text: &str) -> Result<Duration, String> {
    let units: [(&[&str], f64); 4] =
        [(&["ms"], 1e-3), (&["", "s", "sec"], 1.0), (&["m", "min"], 60.0), (&["h"], 3600.0)];
    let seconds = measure(text, &units).ok_or("expected a time such as 500ms, 30s, 5m or 1h")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

/// A size, and whether it is a bare number that is too small to be meant as bytes.
pub fn memory_limit(text: &str) -> Result<(usize, bool), String> {
    memory(text).map(|bytes| (bytes, (1..1 << 20).contains(&bytes) && !text.trim().ends_with(char::is_alphabetic)))
}

pub fn memory(text: &str) -> Result<usize, String> {
    let names: [&[&str]; 5] =
        [&["", "b"], &["k", "kb", "kib"], &["m", "mb", "mib"], &["g", "gb", "gib"], &["t", "tb", "tib"]];
    let units: Vec<_> = names.into_iter().zip(0..).map(|(names, power)| (names, 1024f64.powi(power))).collect();
    measure(text, &units).map(|bytes| bytes as usize).ok_or("expected a size such as 200M or 4G".to_owned())
}

pub fn jobs(text: &str) -> Result<NonZeroUsize, String> {
    let count =
        processes(text).ok().filter(|&count| count <= MOST_JOBS).and_then(|count| NonZeroUsize::new(count as usize));
    count.ok_or_else(|| format!("expected a number of cores from 1 to {MOST_JOBS}"))
}

const MOST_JOBS: u64 = 1024;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_exact_in_every_spelling() {
        for text in ["1500000", "1_500_000", "15e5", "1.5e6", "1.50E6"] {
            assert_eq!(processes(text), Ok(1_500_000));
        }
        assert_eq!(processes("9223372036854775807"), Ok(i64::MAX as u64));
        for text in ["0", "-1", "1.5", "1e-3", "9223372036854775808", "1e99", "", "ten"] {
            assert!(processes(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sweeps_keep_both_ends_and_their_order() {
        assert_eq!(sweep("1e3,2..4"), Ok(Sweep(vec![1000..=1000, 2..=4])));
        assert!(sweep("4..2").is_err() && sweep("1,000").is_err() && sweep("1..").is_err());
    }

    #[test]
    fn times_and_sizes_take_units() {
        assert_eq!([time("1.5s"), time("1500ms"), time("1.5")], [const { Ok(Duration::from_millis(1500)) }; 3]);
        assert_eq!([memory("200M"), memory("200 MiB")], [const { Ok(200 << 20) }; 2]);
        assert!(time("soon").is_err() && time("-1s").is_err() && memory("4X").is_err());
    }
}
