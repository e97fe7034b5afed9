//! The typed value that all stages share: reading it from text, and writing it.
//!
//! A [`Conversion`] turns a field's text into a [`Scalar`] of the field's [`ValueType`]. Numbers stay digits, and dates
//! become ISO 8601, so that no writer loses anything.

mod conversion;
mod dates;
mod numbers;
mod scalar;

pub(crate) use conversion::Conversion;
pub(crate) use dates::Moment;
pub(crate) use numbers::exact_double;
pub(crate) use scalar::{Scalar, ValueType};
