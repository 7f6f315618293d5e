//! A run as a looping GIF, of a few seconds however long the run was.

mod canvas;
mod drawing;
mod film;
mod grid;
mod reel;

use std::io::{self, Write};

use quintet_core::{Machine, Picture};

pub(crate) use self::drawing::write as write_drawing;
use self::reel::Reel;
use crate::{Stage, Style};

/// The least and the most seconds that a run plays for. Between them it keeps its own time.
const SECONDS: (f64, f64) = (2.0, 15.0);

/// In hundredths of a second: the shortest frame, and the pause on a finished picture.
const SHORTEST_DELAY: u16 = 4;
const FINAL_DELAY: u16 = 150;

/// The longest side of a recording, in pixels.
const LARGEST: u16 = 2048;

/// Keeps frames as a run goes on. A drawing needs none: it holds its own past.
#[derive(Debug, Default)]
pub(crate) enum Recorder {
    #[default]
    Unstarted,
    Canvas(Reel<canvas::Shot>),
    Grid(Reel<grid::Shot>),
    Idle,
}

impl Recorder {
    /// When, in the run's own time, the next frame is wanted.
    pub(crate) fn due(&self) -> f64 {
        match self {
            Recorder::Unstarted => 0.0,
            Recorder::Canvas(reel) => reel.due(),
            Recorder::Grid(reel) => reel.due(),
            Recorder::Idle => f64::INFINITY,
        }
    }

    pub(crate) fn shoot(&mut self, machine: &dyn Machine, stage: &Stage) {
        if matches!(self, Recorder::Unstarted) {
            *self = match machine.picture() {
                Some(Picture::Canvas(_)) => Recorder::Canvas(Reel::default()),
                Some(Picture::Grid(_)) => Recorder::Grid(Reel::default()),
                _ => Recorder::Idle,
            };
        }
        match (self, machine.picture()) {
            (Recorder::Canvas(reel), Some(Picture::Canvas(it))) => {
                reel.push(stage.time, canvas::Shot::of(it));
            }
            (Recorder::Grid(reel), _) => {
                grid::Shot::of(machine, stage)
                    .into_iter()
                    .for_each(|shot| reel.push(stage.time, shot));
            }
            _ => {}
        }
    }

    /// A run that was cut short loops without a pause, as it may well be an endless animation.
    pub(crate) fn write(
        &self,
        has_halted: bool,
        style: &Style,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let pause = if has_halted { FINAL_DELAY } else { SHORTEST_DELAY };
        match self {
            Recorder::Canvas(reel) => canvas::write(&reel.cut(pause), style.scale, out),
            Recorder::Grid(reel) => grid::write(&reel.cut(pause), out),
            _ => Err(io::Error::other("this picture cannot be recorded")),
        }
    }
}
