//! Runs a machine for those who are looking at it.

use std::io::{self, Write};
use std::time::Duration;

use quintet_core::{Host, Interrupt, Keys, Machine, Picture, Place, Stop};

use crate::grid::{Heat, Scene, Transcript};
use crate::pace::{Tempo, ticks};
use crate::record::Recorder;
use crate::{Format, KeyScript, Speed, Style, still};

/// The steps that a pointer's trail shows.
const TRAIL: usize = 24;

/// The most steps that are traced before their places are counted and forgotten.
const TRACED_AT_ONCE: u64 = 1 << 12;

/// One run's surroundings: it presses the scripted keys, keeps the run's own time, and gathers what
/// pictures need to know of the past. A stage with none of that to do costs nothing.
#[derive(Debug)]
pub struct Stage {
    pub(crate) style: Style,
    pub(crate) tempo: Tempo,
    /// The seconds that the run so far takes at its pace.
    pub(crate) time: f64,
    /// The keys of a live view.
    pub(crate) live_keys: Keys,
    pub(crate) transcript: Transcript,
    script: Option<KeyScript>,
    /// The places of the last steps on a grid, oldest first.
    trail: Vec<Place>,
    heat: Option<Heat>,
    recorder: Option<Recorder>,
    has_halted: bool,
}

/// What a live view does while the machine waits.
pub(crate) trait Viewer {
    fn read(&mut self, host: &mut dyn Host, _: &mut Transcript) -> Result<Option<u8>, Interrupt> {
        host.read()
    }

    fn sleep(
        &mut self,
        host: &mut dyn Host,
        _: &Transcript,
        time: Duration,
    ) -> Result<(), Interrupt> {
        host.sleep(time)
    }
}

/// A viewer that leaves the waiting to the host.
pub(crate) struct Passive;

impl Viewer for Passive {}

impl Stage {
    /// A stage for a run that has not begun.
    pub fn new(style: Style) -> Stage {
        Stage {
            style,
            tempo: Tempo { speed: Speed::Times(1.0), length: None },
            time: 0.0,
            live_keys: Keys::default(),
            transcript: Transcript::default(),
            script: None,
            trail: Vec::new(),
            heat: None,
            recorder: None,
            has_halted: false,
        }
    }

    /// Sets the pace of live views and of the recording.
    pub fn set_speed(&mut self, speed: Speed) {
        self.tempo.speed = speed;
    }

    /// Gives the keyboard to a script. A live view's keys then no longer reach the program.
    pub fn set_keys(&mut self, script: KeyScript) {
        self.script = Some(script);
    }

    /// Counts the moves over a grid, for [`write_still`](Stage::write_still) to draw.
    pub fn count_moves(&mut self) {
        self.heat = Some(Heat::default());
    }

    /// Keeps frames for [`write_recording`](Stage::write_recording).
    pub fn record(&mut self) {
        self.recorder = Some(Recorder::default());
    }

    /// As [`Machine::run`], at full speed.
    pub fn run(&mut self, machine: &mut dyn Machine, host: &mut dyn Host, budget: u64) -> Stop {
        if self.script.is_none() && self.heat.is_none() && self.recorder.is_none() {
            return machine.run(host, budget);
        }
        self.run_until(machine, host, &mut Passive, budget, f64::INFINITY)
    }

    /// Writes the machine's picture in one of the formats that [`Format::all_for`] gives for it.
    pub fn write_still(
        &self,
        machine: &dyn Machine,
        format: Format,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        still::write(picture_of(machine)?, self.heat.as_ref(), format, &self.style, out)
    }

    /// Writes the run as a looping GIF, which ends on the machine as it is now.
    pub fn write_recording(
        &mut self,
        machine: &dyn Machine,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let mut recorder = self.recorder.take().unwrap_or_default();
        recorder.shoot(machine, self);
        if let Picture::Drawing(drawing) = picture_of(machine)? {
            let tempo = Tempo { length: Some(machine.steps()), ..self.tempo };
            let seconds = machine.steps() as f64 / tempo.rate(machine);
            return crate::record::write_drawing(drawing, seconds, &self.style, out);
        }
        recorder.write(self.has_halted, &self.style, out)
    }

    /// The grid with its trail and stack, if the machine is a grid: at most `most` cells of it.
    pub(crate) fn scene(&self, machine: &dyn Machine, most: [u32; 2]) -> Option<Scene> {
        Scene::of(machine, &self.trail, most)
    }

    /// Runs at most `budget` steps, and pauses once the run's own time has reached `deadline`.
    pub(crate) fn run_until(
        &mut self,
        machine: &mut dyn Machine,
        host: &mut dyn Host,
        viewer: &mut dyn Viewer,
        budget: u64,
        deadline: f64,
    ) -> Stop {
        let last = machine.steps().saturating_add(budget);
        loop {
            let next_key = self.script.as_ref().and_then(|it| it.next_change(machine.steps()));
            let budget = last.min(next_key.unwrap_or(last)) - machine.steps();
            let pause_at = deadline.min(self.shoot_if_due(machine));
            let stop = self.run_piece(machine, host, viewer, budget, pause_at);
            self.has_halted = matches!(stop, Stop::Halted(_));
            if !stop.is_paused() || machine.steps() >= last || self.time >= deadline {
                return stop;
            }
        }
    }

    /// Gives the time of the recording's next frame.
    fn shoot_if_due(&mut self, machine: &dyn Machine) -> f64 {
        let now = self.time;
        if let Some(mut recorder) = self.recorder.take_if(|recorder| recorder.due() <= now) {
            recorder.shoot(machine, self);
            self.recorder = Some(recorder);
        }
        self.recorder.as_ref().map_or(f64::INFINITY, Recorder::due)
    }

    /// Runs some steps in which the keys and the rate of the clock stay as they are.
    fn run_piece(
        &mut self,
        machine: &mut dyn Machine,
        host: &mut dyn Host,
        viewer: &mut dyn Viewer,
        budget: u64,
        pause_at: f64,
    ) -> Stop {
        let (rate, before) = (self.tempo.rate(machine), ticks(machine));
        let allowed = (((pause_at - self.time) * rate).ceil() as u64).max(1);
        let keys = self.script.as_ref().map_or(self.live_keys, |it| it.keys_at(machine.steps()));
        let mut wings = Wings { host, viewer, keys, transcript: &mut self.transcript, slept: 0.0 };
        let stop = match machine.picture() {
            Some(Picture::Grid(_)) => {
                trace(machine, &mut wings, budget.min(allowed), &mut self.trail, &mut self.heat)
            }
            _ if pause_at.is_finite() && machine.clock().is_some() => {
                machine.run_paced(&mut wings, budget, allowed)
            }
            _ => machine.run(&mut wings, budget.min(allowed)),
        };
        self.time += (ticks(machine) - before) as f64 / rate + wings.slept;
        stop
    }
}

fn picture_of(machine: &dyn Machine) -> io::Result<Picture<'_>> {
    machine.picture().ok_or_else(|| io::Error::other("this machine has no picture"))
}

/// Runs part of `budget`. Without `heat`, only the steps that will be in the trail are traced.
fn trace(
    machine: &mut dyn Machine,
    host: &mut dyn Host,
    budget: u64,
    trail: &mut Vec<Place>,
    heat: &mut Option<Heat>,
) -> Stop {
    if heat.is_none() && budget > TRAIL as u64 {
        trail.clear();
        return machine.run(host, budget - TRAIL as u64);
    }
    let old = trail.len();
    let stop = machine.run_traced(host, budget.min(TRACED_AT_ONCE), trail);
    if let Some(heat) = heat {
        heat.count(&trail[old..]);
    }
    trail.drain(..trail.len().saturating_sub(TRAIL));
    stop
}

/// The host as a machine on stage sees it.
struct Wings<'a> {
    host: &'a mut dyn Host,
    viewer: &'a mut dyn Viewer,
    keys: Keys,
    transcript: &'a mut Transcript,
    /// The seconds spent asleep.
    slept: f64,
}

impl Host for Wings<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.transcript.push(bytes);
        self.host.write(bytes)
    }

    fn write_error(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.host.write_error(bytes)
    }

    fn warn(&mut self, message: &str, place: Place) {
        self.host.warn(message, place);
    }

    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        self.viewer.read(self.host, self.transcript)
    }

    fn sleep(&mut self, duration: Duration) -> Result<(), Interrupt> {
        self.slept += duration.as_secs_f64();
        self.viewer.sleep(self.host, self.transcript, duration)
    }

    fn now(&mut self) -> i64 {
        self.host.now()
    }

    fn random(&mut self) -> u64 {
        self.host.random()
    }

    fn keys(&mut self) -> Keys {
        self.keys
    }

    fn poll(&mut self) -> Result<(), Interrupt> {
        self.host.poll()
    }
}
