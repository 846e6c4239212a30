//! Caloris.
mod model;
mod syntax;
