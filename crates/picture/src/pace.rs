//! How fast a run is shown.

use std::str::FromStr;

use quintet_core::{Machine, Picture};

use crate::BadValue;
use crate::text::abbreviated;

/// A pace: `500` or `1.5k` a second, `2x` the usual, or `max`. It counts the ticks of a machine's
/// clock, or the steps of a machine that has none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Speed {
    /// So many a second.
    PerSecond(f64),
    /// So many times the machine's usual pace.
    Times(f64),
    /// As fast as it goes.
    Max,
}

/// The slowest and fastest that anything is paced.
const RATES: (f64, f64) = (1e-3, 1e12);

impl FromStr for Speed {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Speed, BadValue> {
        let text = text.to_ascii_lowercase();
        let number = |text: &str| text.parse::<f64>().ok().filter(|it| it.is_finite() && *it > 0.0);
        let rate = |text: &str| {
            let mut units = [("k", 1e3), ("m", 1e6), ("g", 1e9), ("", 1.0)].into_iter();
            units.find_map(|(name, unit)| Some(number(text.strip_suffix(name)?)? * unit))
        };
        let speed = match text.strip_suffix('x') {
            _ if text == "max" => Some(Speed::Max),
            Some(factor) => number(factor).map(Speed::Times),
            None => rate(text.strip_suffix("hz").unwrap_or(&text)).map(Speed::PerSecond),
        };
        speed.ok_or(BadValue("a rate such as 30 or 1.5k a second, a factor such as 2x, or max"))
    }
}

/// The rate at which a machine's ticks become seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tempo {
    pub(crate) speed: Speed,
    /// The steps of the whole run, if they are known.
    pub(crate) length: Option<u64>,
}

impl Tempo {
    /// Ticks a second. With [`Speed::Max`] it is the usual rate, which nothing then waits for.
    pub(crate) fn rate(&self, machine: &dyn Machine) -> f64 {
        let rate = match self.speed {
            Speed::PerSecond(rate) => rate,
            Speed::Times(factor) => factor * self.usual_rate(machine),
            Speed::Max => self.usual_rate(machine),
        };
        rate.clamp(RATES.0, RATES.1)
    }

    fn usual_rate(&self, machine: &dyn Machine) -> f64 {
        match (machine.clock(), machine.picture(), self.length) {
            (Some(clock), ..) => clock.hertz.max(1) as f64,
            // A drawing takes a few seconds, whatever its size.
            (_, Some(Picture::Drawing(_)), Some(steps)) => {
                steps.max(1) as f64 / (steps as f64 / 60.0).clamp(2.0, 8.0)
            }
            // One with no end in sight gets steadily faster.
            (_, Some(Picture::Drawing(_)), None) => (machine.steps() as f64 / 2.0).max(200.0),
            _ => 20.0,
        }
    }

    /// Multiplies the speed.
    pub(crate) fn shift(&mut self, factor: f64) {
        if let Speed::PerSecond(value) | Speed::Times(value) = &mut self.speed {
            *value = (*value * factor).clamp(RATES.0, RATES.1);
        }
    }

    pub(crate) fn describe(&self, machine: &dyn Machine) -> String {
        match (self.speed, machine.clock()) {
            (Speed::Max, _) => "full speed".to_owned(),
            (_, Some(_)) => format!("{}Hz", abbreviated(self.rate(machine), " ")),
            (_, None) => format!("{} a second", abbreviated(self.rate(machine), "")),
        }
    }
}

/// How far a machine has got, in what its pace is counted in.
pub(crate) fn ticks(machine: &dyn Machine) -> u64 {
    machine.clock().map_or_else(|| machine.steps(), |clock| clock.ticks)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_speed_is_a_rate_a_factor_or_the_most() {
        assert_eq!("30".parse(), Ok(Speed::PerSecond(30.0)));
        assert_eq!("1.5MHz".parse(), Ok(Speed::PerSecond(1.5e6)));
        assert_eq!("0.5x".parse(), Ok(Speed::Times(0.5)));
        assert_eq!("MAX".parse(), Ok(Speed::Max));
        for text in ["", "0", "-1", "x", "inf", "nanx", "fast"] {
            assert!(text.parse::<Speed>().is_err(), "{text}");
        }
    }
}
