//! Limits on input, far above real use. They keep every later pass within its stack and its time.

pub const FILE_BYTES: usize = 8 << 20;
/// Brackets, `!`, unary `-` and `if`, counted together.
pub const NESTING: usize = 256;
/// The magnitude of a literal.
pub const NUMBER: i128 = 1 << 64;
/// The magnitude that an arithmetic result may reach, which keeps 128-bit arithmetic exact.
pub const RESULT: i128 = 1 << 120;
pub const LOCATIONS: usize = 10_000;
pub const HANDLERS: usize = 50_000;
/// Of variables, of events, of agreements and of properties, each.
pub const DECLARATIONS: usize = 1_000;
/// The values that one consensus decides.
pub const DECIDED_VALUES: u64 = 64;
/// The processes that one `forall` binds.
pub const BOUND_PROCESSES: usize = 16;
/// Errors reported in one run.
pub const ERRORS: usize = 25;
