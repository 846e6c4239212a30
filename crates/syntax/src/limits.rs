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
/// Of variables, events, agreements, properties, assumptions, roles, constants, enums and parameters, each.
pub const DECLARATIONS: usize = 1_000;
/// The values that one consensus decides.
pub const DECIDED_VALUES: u64 = 64;
/// The values of one enum.
pub const ENUM_VALUES: usize = 10_000;
/// The fields of one event, and the parameters of one action.
pub const FIELDS: usize = 64;
/// The parts of a resolved model, in which a handler for every location stands once for each.
pub const EXPRESSIONS: usize = 8 << 20;
/// The processes that are bound at once.
pub const BOUND_PROCESSES: usize = 16;
/// Errors reported in one run.
pub const ERRORS: usize = 25;

/// Definitions that use each other, one within the next.
pub const DEFINITION_DEPTH: usize = 64;
/// The parts of expressions and statements that all uses of definitions expand to.
pub const EXPANSION: usize = 1 << 20;
/// Types within types, records included.
pub const TYPE_DEPTH: usize = 32;
/// The scalars in one type, with each record written out.
pub const TYPE_SIZE: usize = 4_096;
