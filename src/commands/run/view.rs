//! Where a run is shown while it goes on.

use std::path::Path;

use quintet_core::syntax::excerpt;
use quintet_core::{Machine, Picture, PictureKind, Stop};
use quintet_picture::{Format, Performance, Stage, terminal};

use super::Args;
use super::options::extensions;
use crate::failure::{Failure, cause};
use crate::host::SystemHost;
use crate::output::Output;
use crate::report;
use crate::session::Session;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum View {
    /// At full speed, unseen.
    Nowhere,
    /// At full speed, and then the picture is printed.
    Afterwards,
    Terminal,
    /// One that `lingers` stays open on the last picture of a program that halts.
    Window {
        lingers: bool,
    },
}

impl View {
    /// Also tells the user of a picture that nobody will see.
    pub(super) fn choose(args: &Args, kind: Option<PictureKind>) -> View {
        let (Some(kind), pictures) = (kind, &args.pictures) else { return View::Nowhere };
        let is_recorded = pictures.record.is_some();
        let is_saved = is_recorded || !pictures.output.is_empty() || args.session.state.is_some();
        let asks_to_watch = pictures.watch || (pictures.speed.is_some() && !is_recorded);
        if pictures.window {
            return View::Window { lingers: !is_saved };
        }
        if !asks_to_watch && (is_saved || kind == PictureKind::Grid) {
            return View::Nowhere;
        }
        if terminal::is_available() {
            let is_live = asks_to_watch || kind == PictureKind::Canvas;
            return if is_live { View::Terminal } else { View::Afterwards };
        }
        if asks_to_watch {
            report::line(
                "note: standard output is not a terminal, so the run is not shown or paced",
            );
        }
        if !is_saved && kind != PictureKind::Grid {
            let formats = extensions(Format::all_for(kind));
            report::line(&format!(
                "note: to see the picture, run this on a terminal, or add --window, \
                 --record FILE.gif, or -o with a {formats} file"
            ));
        }
        View::Nowhere
    }

    /// Runs the program to its end. A failure means that the view could not open.
    pub(super) fn run(
        self,
        args: &Args,
        session: &mut Session<'_>,
        stage: &mut Stage,
    ) -> Result<Stop, Failure> {
        match self {
            View::Nowhere | View::Afterwards => {
                session.host.allow_progress();
                Ok(session.run_to_end(|machine, host, budget| {
                    host.show_progress(machine.steps(), args.session.max_steps);
                    stage.run(machine, host, budget)
                }))
            }
            View::Terminal => {
                let alarm = session.host.alarm();
                session.host.hold();
                perform(session, stage, |show| {
                    terminal::play(show, move || alarm.ring()).map_err(|error| {
                        Failure::new(format!("cannot use the terminal: {}", cause(&error)))
                    })
                })
            }
            View::Window { lingers } => perform(session, stage, |show| in_window(show, lingers)),
        }
    }

    /// Leaves the last picture on the terminal, above the output that a view held back.
    pub(super) fn close(
        self,
        machine: &dyn Machine,
        host: &mut SystemHost,
        stage: &Stage,
    ) -> Result<(), Failure> {
        if !matches!(self, View::Afterwards | View::Terminal) {
            return Ok(());
        }
        host.hide_progress();
        if matches!(machine.picture(), Some(Picture::Drawing(drawing)) if drawing.segments() == 0) {
            report::line("note: nothing was drawn");
        }
        let printed = Output::stdout().write(|out| terminal::print(machine, stage, out));
        host.release();
        printed
    }
}

/// Gives the whole run, as one slice, to a live view.
fn perform(
    session: &mut Session<'_>,
    stage: &mut Stage,
    play: impl FnOnce(Performance<'_>) -> Result<Stop, Failure>,
) -> Result<Stop, Failure> {
    let file = Path::new(&session.loaded.name).file_name().unwrap_or_default();
    let (title, mut failure) = (excerpt(&file.to_string_lossy(), 40), None);
    let stop = session.run_slice(u64::MAX, |machine, host, budget| {
        play(Performance::new(&title, machine, host, stage, budget)).unwrap_or_else(|refusal| {
            failure = Some(refusal);
            Stop::Interrupted
        })
    });
    failure.map_or(Ok(stop), Err)
}

const WITHOUT_A_WINDOW: &str =
    "leave out --window to see the run in the terminal, or save it with -o or --record";

#[cfg(feature = "window")]
fn in_window(show: Performance<'_>, lingers: bool) -> Result<Stop, Failure> {
    quintet_picture::window::play(show, lingers)
        .map_err(|why| Failure::with_help(format!("cannot open a window: {why}"), WITHOUT_A_WINDOW))
}

#[cfg(not(feature = "window"))]
fn in_window(_: Performance<'_>, _: bool) -> Result<Stop, Failure> {
    let message = "cannot open a window: this quintet was built without the `window` feature";
    Err(Failure::with_help(message, WITHOUT_A_WINDOW))
}
