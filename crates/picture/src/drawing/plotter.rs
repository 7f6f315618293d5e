//! A drawing as G-code and as HPGL. In both, y grows upward from the paper's lower left corner.

use std::io::{self, Write};
use std::str::FromStr;

use quintet_core::{Drawing, Point};

use super::Extent;
use super::fit::Fit;
use super::vectors::{for_each_segment, push_decimal};
use crate::BadValue;

/// HPGL counts in fortieths of a millimetre.
const HPGL_UNITS: f64 = 40.0;

/// The settings of a pen plotter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plotter {
    /// The sheet that the drawing is fitted to. The default is A4, upright.
    pub paper: Paper,
    /// The millimetres left blank at each edge. The default is 15.
    pub margin: f64,
    /// The speed of drawing, in millimetres a minute. The default is 3000.
    pub feed: f64,
    /// HPGL's pen. The default is 1.
    pub pen: u8,
    /// The G-code that lifts the pen. The default is `G0 Z5`.
    pub pen_up: String,
    /// The G-code that lowers the pen. The default is `G1 Z0` at the feed.
    pub pen_down: Option<String>,
}

impl Default for Plotter {
    fn default() -> Self {
        let (pen_up, pen_down) = ("G0 Z5".to_owned(), None);
        Plotter { paper: Paper::A4, margin: 15.0, feed: 3000.0, pen: 1, pen_up, pen_down }
    }
}

impl Plotter {
    /// Whether the margins leave any of the paper to draw on.
    pub fn has_room(&self) -> bool {
        self.paper.0.iter().all(|&side| side - 2.0 * self.margin >= side / 100.0)
    }
}

/// A sheet: `a0` to `a6`, `letter`, `legal` or `tabloid`, upright unless `-landscape` follows; or
/// a width and height such as `300x200` (millimetres), `30x20cm` or `12x9in`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Paper([f64; 2]);

impl Paper {
    const A4: Paper = Paper([210.0, 297.0]);

    fn named(name: &str) -> Option<[f64; 2]> {
        Some(match name {
            "a0" => [841.0, 1189.0],
            "a1" => [594.0, 841.0],
            "a2" => [420.0, 594.0],
            "a3" => [297.0, 420.0],
            "a4" => Paper::A4.0,
            "a5" => [148.0, 210.0],
            "a6" => [105.0, 148.0],
            "letter" => [215.9, 279.4],
            "legal" => [215.9, 355.6],
            "tabloid" => [279.4, 431.8],
            _ => return None,
        })
    }

    fn measured(text: &str) -> Option<[f64; 2]> {
        let mut units = [("mm", 1.0), ("cm", 10.0), ("in", 25.4), ("", 1.0)].into_iter();
        let (sides, unit) =
            units.find_map(|(name, unit)| Some((text.strip_suffix(name)?, unit)))?;
        let side = |text: &str| {
            Some(text.parse::<f64>().ok()? * unit).filter(|side| (1.0..=10_000.0).contains(side))
        };
        let (width, height) = sides.split_once('x')?;
        Some([side(width)?, side(height)?])
    }
}

impl FromStr for Paper {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Paper, BadValue> {
        let text = text.to_ascii_lowercase();
        let sides = match text.strip_suffix("-landscape") {
            Some(name) => Paper::named(name).map(|[short, long]| [long, short]),
            None => Paper::named(&text).or_else(|| Paper::measured(&text)),
        };
        sides.map(Paper).ok_or(BadValue(
            "a0 to a6, letter, legal or tabloid, perhaps with -landscape, \
             or a size up to 10 m such as 300x200mm or 12x9in",
        ))
    }
}

pub(crate) fn write_gcode(
    drawing: &Drawing,
    plotter: &Plotter,
    out: &mut dyn Write,
) -> io::Result<()> {
    let Plotter { paper: Paper([width, height]), feed, pen_up, pen_down, .. } = plotter;
    writeln!(out, "; Paper: {width:.1} x {height:.1} mm, with X0 Y0 at its lower left corner")?;
    writeln!(out, "G21\nG90\nG17\n{pen_up}")?;
    let with_feed = format!(" F{feed}\n");
    let pen_down = pen_down.clone().unwrap_or_else(|| format!("G1 Z0 F{feed}"));
    let (mut line, mut ending) = (Vec::new(), "\n");
    plot(drawing, plotter, 1000.0, |action| {
        let (code, [x, y]) = match action {
            Action::Lift => return writeln!(out, "{pen_up}"),
            Action::Lower(at) => (b"G0", at),
            Action::Draw(to) => (b"G1", to),
        };
        line.clear();
        line.extend_from_slice(code);
        for (axis, microns) in [(b" X", x), (b" Y", y)] {
            line.extend_from_slice(axis);
            push_decimal(&mut line, microns as f64 / 1000.0);
        }
        line.extend_from_slice(std::mem::replace(&mut ending, "\n").as_bytes());
        if let Action::Lower(_) = action {
            writeln!(line, "{pen_down}")?;
            // The pen's own code may have set another feed.
            ending = &with_feed;
        }
        out.write_all(&line)
    })?;
    writeln!(out, "G0 X0 Y0\nM2")
}

pub(crate) fn write_hpgl(
    drawing: &Drawing,
    plotter: &Plotter,
    out: &mut dyn Write,
) -> io::Result<()> {
    let centimetres_a_second = ((plotter.feed / 6.0).round() / 100.0).max(0.01);
    writeln!(out, "IN;\nSP{};\nVS{centimetres_a_second};\nPA;", plotter.pen)?;
    plot(drawing, plotter, HPGL_UNITS, |action| match action {
        Action::Lower([x, y]) => writeln!(out, "PU{x},{y};"),
        Action::Draw([x, y]) => writeln!(out, "PD{x},{y};"),
        Action::Lift => writeln!(out, "PU;"),
    })?;
    writeln!(out, "SP0;")
}

/// What the pen does, in the plotter's own units.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Action {
    /// Travels there, and comes down.
    Lower([i64; 2]),
    Draw([i64; 2]),
    Lift,
}

/// Gives `act` the pen's actions, in `units` to the millimetre.
fn plot(
    drawing: &Drawing,
    plotter: &Plotter,
    units: f64,
    mut act: impl FnMut(Action) -> io::Result<()>,
) -> io::Result<()> {
    let Paper(paper) = plotter.paper;
    let fit = Fit::new(&Extent::of(drawing), paper, plotter.margin);
    let on_paper = |at: Point| [at.x, paper[1] - at.y].map(|mm| (mm * units).round() as i64);
    let mut pen = None;
    let mut draw = |run: Run| {
        let (from, to) = (on_paper(run.from), on_paper(run.to));
        if pen != Some(from) {
            pen.map_or(Ok(()), |_| act(Action::Lift))?;
            act(Action::Lower(from))?;
        } else if from == to {
            return Ok(());
        }
        pen = Some(to);
        act(Action::Draw(to))
    };
    let mut open: Option<Run> = None;
    for_each_segment(drawing, fit, paper[0].max(paper[1]) / 4096.0, |_, from, to| {
        if open.as_mut().is_some_and(|run| run.extend(from, to)) {
            return Ok(());
        }
        open.replace(Run { from, to }).map_or(Ok(()), &mut draw)
    })?;
    open.map_or(Ok(()), draw)?;
    open.map_or(Ok(()), |_| act(Action::Lift))
}

/// Segments that follow one another in a straight line.
#[derive(Clone, Copy, Debug)]
struct Run {
    from: Point,
    to: Point,
}

impl Run {
    /// Takes in a segment if it carries straight on. One that doubles back does not.
    fn extend(&mut self, from: Point, to: Point) -> bool {
        /// The tangent of a turn that is only rounding error. The turtle's least is 0.017.
        const STRAIGHT: f64 = 1e-4;
        let so_far = (self.to.x - self.from.x, self.to.y - self.from.y);
        let next = (to.x - from.x, to.y - from.y);
        let ahead = so_far.0 * next.0 + so_far.1 * next.1;
        let aside = so_far.0 * next.1 - so_far.1 * next.0;
        let carries_on = from == self.to && aside.abs() <= ahead * STRAIGHT;
        if carries_on {
            self.to = to;
        }
        carries_on
    }
}

#[cfg(test)]
mod tests {
    use super::Action::{Draw, Lift, Lower};
    use super::*;
    use crate::drawing::through;

    fn actions(points: &[(f64, f64)]) -> Vec<Action> {
        let plotter = Plotter { paper: Paper([120.0; 2]), margin: 10.0, ..Plotter::default() };
        let mut actions = Vec::new();
        let collect = |action| {
            actions.push(action);
            Ok(())
        };
        plot(&through(points.iter().copied()), &plotter, 1.0, collect).unwrap();
        actions
    }

    #[test]
    fn straight_runs_merge_and_down_the_screen_is_down_the_paper() {
        let corner = [(0.0, 0.0), (3.0, 0.0), (3.0, 0.0), (10.0, 0.0), (10.0, 4.0), (10.0, 10.0)];
        assert_eq!(actions(&corner), [Lower([10, 110]), Draw([110, 110]), Draw([110, 10]), Lift]);
    }

    #[test]
    fn a_line_that_doubles_back_keeps_its_far_end() {
        let expected = [Lower([10, 60]), Draw([110, 60]), Draw([50, 60]), Lift];
        assert_eq!(actions(&[(10.0, 0.0), (4.0, 0.0)]), expected);
    }

    #[test]
    fn an_empty_drawing_never_lowers_the_pen() {
        assert_eq!(actions(&[]), []);
    }

    #[test]
    fn paper_is_named_or_measured() {
        assert_eq!("A4-landscape".parse(), Ok(Paper([297.0, 210.0])));
        assert_eq!("10x5in".parse(), Ok(Paper([254.0, 127.0])));
        assert_eq!("30x20".parse(), Ok(Paper([30.0, 20.0])));
        for text in ["", "a9", "0x10", "nanx1", "10x", "1e9x1"] {
            assert!(text.parse::<Paper>().is_err(), "{text}");
        }
    }
}
