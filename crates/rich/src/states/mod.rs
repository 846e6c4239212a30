//! How values and states are spelled in numbers, and where they are kept.

pub mod interner;
pub mod machine;
pub mod reads;
pub mod store;
pub mod values;

/// Folds two words into one. No order of states may depend on a hash of interned numbers, which depend on timing.
#[inline]
pub fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x2545_f491_4f6c_dd1d) * u128::from(b ^ 0x9e37_79b9_7f4a_7c15);
    product as u64 ^ (product >> 64) as u64
}
