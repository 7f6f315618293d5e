//! The `--state` object.

use std::borrow::Cow;
use std::fmt;

use crate::Stop;

/// A machine's state: the keys of the `--state` object, in order.
#[derive(Clone, Debug, PartialEq)]
pub struct State<'a> {
    machine: &'static str,
    steps: u64,
    fields: Vec<(&'static str, Field<'a>)>,
}

/// The value of one key of a [`State`]. None is free text, so none needs escaping.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Field<'a> {
    /// A whole number.
    Integer(i64),
    /// A finite number.
    Float(f64),
    /// A list of whole numbers.
    Integers(Cow<'a, [i64]>),
    /// Bytes, written as a string of lower-case hex.
    Hex(Cow<'a, [u8]>),
}

impl Field<'_> {
    /// A list of any narrower whole numbers.
    pub fn list<T: Into<i64>>(values: impl IntoIterator<Item = T>) -> Self {
        Field::Integers(values.into_iter().map(Into::into).collect())
    }
}

impl<'a> State<'a> {
    /// The keys that every machine gives.
    pub fn new(machine: &'static str, steps: u64) -> Self {
        State { machine, steps, fields: Vec::new() }
    }

    /// This state with one more key.
    #[must_use]
    pub fn with(mut self, key: &'static str, value: Field<'a>) -> Self {
        self.fields.push((key, value));
        self
    }

    /// The value of one of the machine's own keys.
    pub fn get(&self, key: &str) -> Option<&Field<'a>> {
        self.fields.iter().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// The state of a run that stopped with `stop`, as one line of JSON.
    pub fn json(&self, stop: &Stop) -> impl fmt::Display + '_ {
        let State { machine, steps, fields } = self;
        let outcome = stop.outcome();
        fmt::from_fn(move |f| {
            write!(f, r#"{{"machine":"{machine}","outcome":"{outcome}","steps":{steps}"#)?;
            fields.iter().try_for_each(|(key, value)| write!(f, r#","{key}":{value}"#))?;
            f.write_str("}")
        })
    }
}

/// Writes JSON.
impl fmt::Display for Field<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Field::Integer(value) => write!(f, "{value}"),
            Field::Float(value) => write!(f, "{value:?}"),
            Field::Integers(values) => {
                f.write_str("[")?;
                for (index, value) in values.iter().enumerate() {
                    write!(f, "{}{value}", if index == 0 { "" } else { "," })?;
                }
                f.write_str("]")
            }
            Field::Hex(bytes) => {
                f.write_str("\"")?;
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
                f.write_str("\"")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_field_is_json() {
        let state = State::new("m", 3)
            .with("n", Field::Integer(-1))
            .with("x", Field::Float(2.0))
            .with("s", Field::list([1u8, 2]))
            .with("h", Field::Hex(vec![0, 171].into()));
        assert_eq!(
            state.json(&Stop::Paused).to_string(),
            r#"{"machine":"m","outcome":"paused","steps":3,"n":-1,"x":2.0,"s":[1,2],"h":"00ab"}"#
        );
    }
}
