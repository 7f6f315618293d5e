//! What the terminal and the window share: a run that keeps to the wall clock.

mod keyboard;

use std::time::{Duration, Instant};

use quintet_core::{BufferHost, Host, Machine, Picture, Stop};

pub(crate) use self::keyboard::Keyboard;
use crate::drawing::Extent;
use crate::stage::Viewer;
use crate::{Speed, Stage, text};

/// The longest that a view sleeps, so that it notices the time limit and signals.
pub(crate) const NAP: Duration = Duration::from_millis(100);

/// A run that has fallen behind by more seconds than this does not rush to make them up.
const MOST_LAG: f64 = 0.5;

/// A drawing is tried out for so many steps, to learn its size and how long it takes.
const REHEARSAL_STEPS: u64 = 1 << 24;

/// A run to be shown live.
pub struct Performance<'a> {
    pub(crate) title: &'a str,
    pub(crate) machine: &'a mut dyn Machine,
    pub(crate) host: &'a mut dyn Host,
    pub(crate) stage: &'a mut Stage,
    last_step: u64,
}

impl<'a> Performance<'a> {
    /// A run of at most `budget` more steps, under a printable `title`.
    ///
    /// A view gives [`Stop::Paused`] when the budget is spent, and [`Stop::Interrupted`] when the
    /// person watching has had enough. It polls `host` several times a second.
    pub fn new(
        title: &'a str,
        machine: &'a mut dyn Machine,
        host: &'a mut dyn Host,
        stage: &'a mut Stage,
        budget: u64,
    ) -> Self {
        let last_step = machine.steps().saturating_add(budget);
        Performance { title, machine, host, stage, last_step }
    }

    /// The extent of the finished drawing, if this is a drawing that finishes soon.
    pub(crate) fn rehearse(&mut self) -> Option<Extent> {
        let Picture::Drawing(_) = self.machine.picture()? else { return None };
        let mut copy = self.machine.snapshot();
        let stop = copy.run(&mut BufferHost::default(), self.steps_left().min(REHEARSAL_STEPS));
        let Picture::Drawing(drawing) = copy.picture()? else { return None };
        (!stop.is_paused() || copy.steps() == self.last_step).then(|| {
            self.stage.tempo.length = Some(copy.steps());
            Extent::of(drawing)
        })
    }

    fn steps_left(&self) -> u64 {
        self.last_step - self.machine.steps()
    }

    /// Whether the keys are the program's. If not, they are the view's controls.
    pub(crate) fn takes_keys(&self) -> bool {
        matches!(self.machine.picture(), Some(Picture::Canvas(_)))
    }
}

/// Whether `key` ends a view whose keys are not the program's.
pub(crate) fn is_quit(key: char) -> bool {
    matches!(key, 'q' | 'Q' | '\x1b')
}

/// Paces a [`Performance`].
///
/// An instruction runs at the start of its time, which puts the run's own time ahead of the wall
/// clock. The player then sleeps until the clock has caught up, or for a frame if that is longer.
pub(crate) struct Player<'a> {
    pub(crate) show: Performance<'a>,
    pub(crate) keyboard: Keyboard,
    frame: Duration,
    /// The run's own time that the wall clock had reached at `checked`.
    target: f64,
    checked: Instant,
    next_frame: Instant,
    /// The steps to run between looks at the clock.
    slice: u64,
    is_paused: bool,
    single_steps: u64,
    is_leaving: bool,
}

impl<'a> Player<'a> {
    pub(crate) const CONTROLS: &'static str = "space pause  . step  +/- speed  q quit";

    pub(crate) fn new(show: Performance<'a>, frames_a_second: u32) -> Self {
        let now = Instant::now();
        Player {
            target: show.stage.time,
            show,
            keyboard: Keyboard::default(),
            frame: Duration::from_secs(1) / frames_a_second,
            checked: now,
            next_frame: now,
            slice: 1,
            is_paused: false,
            single_steps: 0,
            is_leaving: false,
        }
    }

    /// Runs the steps that are due, for a frame's time at most. Gives the stop that ends the view.
    pub(crate) fn advance(&mut self, viewer: &mut dyn Viewer) -> Option<Stop> {
        let now = Instant::now();
        let elapsed = now - std::mem::replace(&mut self.checked, now);
        if self.next_frame <= now {
            // Counting from the last frame's due time keeps the frame rate exact.
            self.next_frame = (self.next_frame + self.frame).max(now + self.frame / 2);
        }
        let time = self.show.stage.time;
        let stop = if self.is_leaving {
            Stop::Interrupted
        } else if self.is_paused {
            self.target = time;
            let steps = std::mem::take(&mut self.single_steps);
            self.run(viewer, steps, f64::INFINITY)
        } else {
            self.target = (self.target + elapsed.as_secs_f64()).min(time + MOST_LAG);
            self.catch_up(viewer)
        };
        // The steps just run belong to the time before now, so new keys come after them.
        self.show.stage.live_keys = self.keyboard.keys(now);
        match stop {
            Stop::Paused if self.show.steps_left() > 0 => {
                self.show.host.poll().err().map(Stop::from)
            }
            stop => Some(stop),
        }
    }

    fn catch_up(&mut self, viewer: &mut dyn Viewer) -> Stop {
        const SLICE: Duration = Duration::from_millis(1);
        let deadline = if self.is_flat_out() { f64::INFINITY } else { self.target };
        let mut stop = self.run(viewer, 0, deadline);
        while stop.is_paused() && self.show.stage.time <= deadline && self.show.steps_left() > 0 {
            let (start, before) = (Instant::now(), self.show.machine.steps());
            stop = self.run(viewer, self.slice, deadline);
            if start.elapsed() > self.frame {
                // It slept or waited for input, and may well do so again.
                self.slice = 1;
            } else if start.elapsed() < SLICE && self.show.machine.steps() - before == self.slice {
                self.slice = (self.slice * 2).min(1 << 22);
            }
            if Instant::now() >= self.next_frame {
                break;
            }
        }
        stop
    }

    fn run(&mut self, viewer: &mut dyn Viewer, budget: u64, deadline: f64) -> Stop {
        let budget = budget.min(self.show.steps_left());
        self.show.stage.run_until(self.show.machine, self.show.host, viewer, budget, deadline)
    }

    fn is_flat_out(&self) -> bool {
        self.show.stage.tempo.speed == Speed::Max
    }

    /// Forgives the time since the last advance, which went on something other than the run.
    pub(crate) fn restart_clock(&mut self) {
        self.checked = Instant::now();
    }

    /// When to advance again.
    pub(crate) fn wake_at(&self) -> Instant {
        let idle = match self.is_paused {
            _ if self.single_steps > 0 || self.is_leaving => 0.0,
            false if self.is_flat_out() => return self.checked,
            _ if self.keyboard.is_busy() => 0.0,
            true => NAP.as_secs_f64(),
            false => (self.show.stage.time - self.target).clamp(0.0, NAP.as_secs_f64()),
        };
        self.next_frame.max(self.checked + Duration::from_secs_f64(idle))
    }

    /// Obeys one of the keys that [`CONTROLS`](Self::CONTROLS) lists.
    pub(crate) fn control(&mut self, key: char) {
        match key {
            ' ' => self.is_paused = !self.is_paused,
            '.' => (self.is_paused, self.single_steps) = (true, self.single_steps + 1),
            '+' | '=' => self.shift(2.0),
            '-' | '_' => self.shift(0.5),
            _ if is_quit(key) => self.leave(),
            _ => {}
        }
    }

    /// Changes the speed, and with it what is left of the last step's time.
    fn shift(&mut self, factor: f64) {
        let Stage { tempo, time, .. } = self.show.stage;
        tempo.shift(factor);
        self.target = *time - (*time - self.target) / factor;
    }

    pub(crate) fn leave(&mut self) {
        self.is_leaving = true;
    }

    /// The steps so far, and the pace.
    pub(crate) fn status(&self) -> String {
        let Performance { machine, stage, .. } = &self.show;
        let pace =
            if self.is_paused { "paused".to_owned() } else { stage.tempo.describe(*machine) };
        format!("{}  {pace}", text::steps(machine.steps()))
    }
}
