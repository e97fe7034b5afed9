//! The typed value that all stages share: reading it from text, comparing it, and writing it.
//!
//! A query gives a [`FieldValue`], and the field's [`Conversion`] makes of it the [`Scalar`] that a writer takes. Both
//! are the one `Value`. Numbers stay digits, and dates become ISO 8601, so that no writer loses anything.
//!
//! | file | job |
//! | --- | --- |
//! | `typed` | the value, and the types that a column can ask for |
//! | `rules` | the replacements that a field makes before its type applies |
//! | `conversion` | from a query's value to one of the wanted type |
//! | `numbers`, `dates` | reading and writing those two types |
//! | `inference` | the narrowest type for a column that asks for none |
//! | `comparing` | for the wrapper, which has texts and does not know their types |
//! | `retyping` | for the learner: whether an example is a value in another notation |

mod comparing;
mod conversion;
mod dates;
mod inference;
mod json;
mod numbers;
mod retyping;
mod rules;
mod typed;

pub(crate) use comparing::{instant, magnitude, spelling_key};
pub(crate) use conversion::Conversion;
pub(crate) use dates::{DateNotation, Moment, WrittenDay};
pub(crate) use inference::TypeEvidence;
pub(crate) use json::{Json, unquoted};
pub(crate) use numbers::{Digits, double_text, exact_double, is_json_number, shortest_number};
pub(crate) use retyping::{
    Retyping, TypedText, dates_in, day_keys, fold, folded, matching_keys, number_and_day_keys, number_keys, numbers_in,
    retyping, text_key,
};
pub(crate) use rules::{OnBad, ValueRules};
pub(crate) use typed::{FieldValue, Scalar, Value, ValueType};
