//! The options of `run` that are about pictures, and which of them go together.

use std::path::{Path, PathBuf};

use quintet_core::{Info, PictureKind};
use quintet_picture::{Background, Format, Ink, Paper, Size, Speed, Style};

use crate::failure::{Failure, shown};
use crate::machines;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Pictures")]
pub(super) struct PictureArgs {
    /// Write the picture, however the run ended: .svg, .png, .gif, .gcode or .hpgl. May be repeated
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Vec<PathBuf>,

    /// Write the run as a looping animation
    #[arg(long, value_name = "FILE.gif")]
    pub(super) record: Option<PathBuf>,

    /// Show the run live in the terminal
    #[arg(long)]
    pub(super) watch: bool,

    /// Show the run live in a window
    #[arg(long, conflicts_with = "watch")]
    pub(super) window: bool,

    /// The pace of a view or recording: 30 or 1.5k a second, 2x the usual, or max
    #[arg(long, value_name = "RATE")]
    pub(super) speed: Option<Speed>,

    /// Press and release keys at the step numbers that FILE gives
    #[arg(long, value_name = "FILE")]
    pub(super) keys: Option<PathBuf>,

    /// Enlarge each pixel of a canvas N times
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub(super) scale: Option<u16>,

    /// A drawing's size in pixels: its longer side, or WIDTHxHEIGHT [default: 1024]
    #[arg(long, value_name = "PIXELS")]
    size: Option<Size>,

    /// The width of a drawing's line [default: by how dense it is]
    #[arg(long, value_name = "PIXELS", value_parser = within(0.01, 256.0))]
    stroke: Option<f64>,

    /// The colour of a drawing's line, or several with commas for a gradient along it
    #[arg(long, alias = "colour", value_name = "COLOR")]
    color: Option<Ink>,

    /// The colour behind a drawing, or none [default: white]
    #[arg(long, value_name = "COLOR")]
    background: Option<Background>,

    #[command(flatten)]
    plotter: PlotterArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Plotters (-o FILE.gcode, -o FILE.hpgl)")]
struct PlotterArgs {
    /// The sheet: a0 to a6, letter, legal or tabloid, as in a3-landscape; or 300x200mm [default: a4]
    #[arg(long, value_name = "SIZE")]
    paper: Option<Paper>,

    /// Millimetres to leave blank at each edge [default: 15]
    #[arg(long, value_name = "MM", value_parser = within(0.0, 5000.0))]
    margin: Option<f64>,

    /// The speed of drawing, in millimetres a minute [default: 3000]
    #[arg(long, value_name = "SPEED", value_parser = within(1.0, 100_000.0))]
    feed: Option<f64>,

    /// HPGL's pen [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    pen: Option<u8>,

    /// The G-code that lifts the pen [default: G0 Z5]
    #[arg(long, value_name = "CODE", value_parser = parse_gcode)]
    pen_up: Option<String>,

    /// The G-code that lowers the pen [default: G1 Z0]
    #[arg(long, value_name = "CODE", value_parser = parse_gcode)]
    pen_down: Option<String>,
}

fn within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| (least..=most).contains(number));
        number.ok_or_else(|| format!("expected a number from {least} to {most}"))
    }
}

fn parse_gcode(text: &str) -> Result<String, &'static str> {
    let is_plain = text.bytes().all(|byte| matches!(byte, b' '..=b'~' | b'\n'));
    let code = Some(text.trim().replace("\\n", "\n")).filter(|code| is_plain && !code.is_empty());
    code.ok_or("expected G-code in plain ASCII, such as 'M3 S90', with \\n between lines")
}

impl PictureArgs {
    /// Refuses an option that would do nothing, and gives the format of each output.
    pub(super) fn check(&self, info: &Info) -> Result<Vec<Format>, Failure> {
        self.check_machine(info)?;
        let formats = info.picture.map_or(&[][..], Format::all_for);
        let formats = self.output.iter().map(|path| format_of(path, formats, info));
        let formats = formats.collect::<Result<Vec<_>, _>>()?;
        if let Some(path) = self.record.as_deref().filter(|path| !has_format(path, Format::Gif)) {
            let message = format!("cannot record to {}", shown(path));
            return Err(Failure::with_help(message, "a recording's name must end in .gif"));
        }
        self.check_purpose(&formats)?;
        if !self.style().plotter.has_room() {
            let message = "the margins leave none of the paper to draw on";
            return Err(Failure::with_help(message, "give a smaller --margin or a larger --paper"));
        }
        Ok(formats)
    }

    fn check_machine(&self, info: &Info) -> Result<(), Failure> {
        use PictureKind::{Canvas, Drawing, Grid};
        let any = [Canvas, Drawing, Grid];
        let options: [(&str, bool, &[PictureKind]); 11] = [
            ("-o", !self.output.is_empty(), &any),
            ("--record", self.record.is_some(), &any),
            ("--watch", self.watch, &any),
            ("--speed", self.speed.is_some(), &any),
            ("--window", self.window, &[Canvas, Drawing]),
            ("--keys", self.keys.is_some(), &[Canvas]),
            ("--scale", self.scale.is_some(), &[Canvas]),
            ("--size", self.size.is_some(), &[Drawing]),
            ("--stroke", self.stroke.is_some(), &[Drawing]),
            ("--color", self.color.is_some(), &[Drawing]),
            ("--background", self.background.is_some(), &[Drawing]),
        ];
        for (option, is_given, kinds) in options {
            let suits = |info: &Info| info.picture.is_some_and(|kind| kinds.contains(&kind));
            if is_given && !suits(info) {
                let infos = machines::all().map(|toolchain| toolchain.info());
                let names = listed(infos.filter(|info| suits(info)).map(|info| info.name), "and");
                return Err(Failure::new(format!("{option} is for {names} programs only")));
            }
        }
        Ok(())
    }

    fn check_purpose(&self, formats: &[Format]) -> Result<(), Failure> {
        use Format::{Gcode, Hpgl, Png, Svg};
        let is_animated = self.record.is_some() || self.window;
        let options: [(&str, bool, &[Format]); 10] = [
            ("--scale", self.scale.is_some() && !is_animated, &[Png]),
            ("--size", self.size.is_some() && !is_animated, &[Svg, Png]),
            ("--stroke", self.stroke.is_some() && !is_animated, &[Svg, Png]),
            ("--background", self.background.is_some() && !is_animated, &[Svg, Png]),
            ("--paper", self.plotter.paper.is_some(), &[Gcode, Hpgl]),
            ("--margin", self.plotter.margin.is_some(), &[Gcode, Hpgl]),
            ("--feed", self.plotter.feed.is_some(), &[Gcode, Hpgl]),
            ("--pen", self.plotter.pen.is_some(), &[Hpgl]),
            ("--pen-up", self.plotter.pen_up.is_some(), &[Gcode]),
            ("--pen-down", self.plotter.pen_down.is_some(), &[Gcode]),
        ];
        let is_idle = |&(_, is_given, uses): &(_, bool, &[Format])| {
            is_given && !uses.iter().any(|format| formats.contains(format))
        };
        match options.into_iter().find(is_idle) {
            Some((option, _, uses)) => Err(Failure::with_help(
                format!("{option} does not apply to anything that this run writes"),
                format!("add -o with a {} file", extensions(uses)),
            )),
            None => Ok(()),
        }
    }

    pub(super) fn style(&self) -> Style {
        let mut style = Style::default();
        (style.size, style.stroke, style.scale) = (self.size, self.stroke, self.scale);
        style.ink = self.color.clone();
        style.background = self.background.unwrap_or_default();
        let (given, plotter) = (&self.plotter, &mut style.plotter);
        set(&mut plotter.paper, &given.paper);
        set(&mut plotter.margin, &given.margin);
        set(&mut plotter.feed, &given.feed);
        set(&mut plotter.pen, &given.pen);
        set(&mut plotter.pen_up, &given.pen_up);
        plotter.pen_down.clone_from(&given.pen_down);
        style
    }
}

fn set<T: Clone>(setting: &mut T, given: &Option<T>) {
    if let Some(value) = given {
        setting.clone_from(value);
    }
}

fn has_format(path: &Path, format: Format) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(format.extension()))
}

fn format_of(path: &Path, formats: &[Format], info: &Info) -> Result<Format, Failure> {
    formats.iter().copied().find(|&format| has_format(path, format)).ok_or_else(|| {
        let animation =
            if has_format(path, Format::Gif) { ", or give --record for a GIF" } else { "" };
        Failure::with_help(
            format!("cannot write a {} picture as {}", info.name, shown(path)),
            format!("end the name in {}{animation}", extensions(formats)),
        )
    })
}

/// ".svg or .png".
pub(super) fn extensions(formats: &[Format]) -> String {
    listed(formats.iter().map(|format| format!(".{}", format.extension())), "or")
}

/// "a, b and c".
fn listed(items: impl Iterator<Item = impl ToString>, conjunction: &str) -> String {
    let items: Vec<String> = items.map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} {conjunction} {last}", rest.join(", ")),
        _ => items.concat(),
    }
}
