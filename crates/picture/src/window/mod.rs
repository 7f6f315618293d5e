//! A run, live in a window.

mod keys;
mod paint;

use std::num::NonZeroU32;
use std::panic;
use std::rc::Rc;
use std::time::{Duration, Instant};

use quintet_core::{Picture, Stop};
use softbuffer::{Context, Surface};
use winit::application::ApplicationHandler;
use winit::dpi::{LogicalSize, PhysicalSize};
use winit::event::{KeyEvent, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

use crate::Performance;
use crate::canvas::sides;
use crate::drawing::{Easel, Extent};
use crate::keys::Key;
use crate::live::{NAP, Player, is_quit};
use crate::stage::Passive;

const FRAMES_A_SECOND: u32 = 60;

/// A window manager cannot keep up with a canvas that changes its size at every frame.
const RESIZE_INTERVAL: Duration = Duration::from_millis(500);

/// Why there is no window. The run has not begun.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct NoWindow(String);

impl NoWindow {
    fn because(cause: impl ToString) -> NoWindow {
        // winit starts some of its messages with the place in its own source.
        let text = cause.to_string();
        let located = text.strip_prefix("os error at ").and_then(|rest| rest.split_once(": "));
        NoWindow(located.map_or(text.as_str(), |(_, words)| words).to_owned())
    }
}

/// Plays a canvas or a drawing in a window. With `lingers`, the window of a program that halts
/// stays until it is closed.
///
/// A process can do this once, on its main thread.
pub fn play(mut show: Performance<'_>, lingers: bool) -> Result<Stop, NoWindow> {
    let events = connect()?;
    let finished = show.rehearse();
    let mut app = App {
        player: Player::new(show, FRAMES_A_SECOND),
        easel: finished.map(Easel::framing).unwrap_or_default(),
        finished,
        lingers,
        surface: None,
        size: PhysicalSize::default(),
        canvas_size: None,
        outcome: None,
    };
    let ran = events.run_app(&mut app);
    match (app.outcome, ran) {
        (Some(outcome), _) => outcome,
        (None, Err(error)) if app.surface.is_none() => Err(NoWindow::because(error)),
        (None, _) => Ok(Stop::Interrupted),
    }
}

fn connect() -> Result<EventLoop<()>, NoWindow> {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let needs_a_server = cfg!(all(unix, not(target_vendor = "apple")));
    if needs_a_server && !["DISPLAY", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"].into_iter().any(is_set) {
        return Err(NoWindow::because(
            "there is no display (DISPLAY and WAYLAND_DISPLAY are not set)",
        ));
    }
    // winit loads the system's keyboard library here, and panics if that is not installed.
    let report = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let connected = panic::catch_unwind(EventLoop::new);
    panic::set_hook(report);
    match connected {
        Ok(events) => events.map_err(|error| {
            NoWindow(format!("the display cannot be reached ({})", NoWindow::because(error)))
        }),
        Err(_) => Err(NoWindow::because("the libxkbcommon or libxkbcommon-x11 library is missing")),
    }
}

type Pane = Surface<Rc<Window>, Rc<Window>>;

struct App<'a> {
    player: Player<'a>,
    easel: Easel,
    /// The extent that a drawing will come to.
    finished: Option<Extent>,
    lingers: bool,
    surface: Option<Pane>,
    /// As last reported: winit panics if it is asked the size of a window that has been destroyed.
    size: PhysicalSize<u32>,
    /// The size of the canvas that the window was last fitted to, and when that was.
    canvas_size: Option<([usize; 2], Instant)>,
    outcome: Option<Result<Stop, NoWindow>>,
}

impl App<'_> {
    fn open(&self, events: &ActiveEventLoop) -> Result<Pane, NoWindow> {
        let title = format!("{} - Quintet", self.player.show.title);
        let attributes =
            Window::default_attributes().with_title(title).with_inner_size(self.natural_size());
        let window = Rc::new(events.create_window(attributes).map_err(NoWindow::because)?);
        let context = Context::new(Rc::clone(&window)).map_err(NoWindow::because)?;
        Surface::new(&context, window).map_err(NoWindow::because)
    }

    fn natural_size(&self) -> LogicalSize<u32> {
        let Performance { machine, stage, .. } = &self.player.show;
        let size = machine
            .picture()
            .map(|it| paint::natural_size(it, self.finished.as_ref(), &stage.style));
        size.unwrap_or([256; 2]).map(|side| side as u32).into()
    }

    /// Gives the window the shape of a canvas that has been resized.
    fn follow_canvas(&mut self, window: &Window) {
        let Some(Picture::Canvas(canvas)) = self.player.show.machine.picture() else { return };
        let now = (sides(&canvas), Instant::now());
        let (size, since) = *self.canvas_size.get_or_insert(now);
        if size != now.0 && since.elapsed() >= RESIZE_INTERVAL {
            self.canvas_size = Some(now);
            if !window.is_maximized() && window.fullscreen().is_none() {
                self.size = window.request_inner_size(self.natural_size()).unwrap_or(self.size);
                window.request_redraw();
            }
        }
    }

    /// A frame that cannot be shown is skipped: the window is minimised, or is going away.
    fn draw(&mut self) -> Option<()> {
        let Performance { machine, stage, .. } = &self.player.show;
        let (surface, picture) = (self.surface.as_mut()?, machine.picture()?);
        let PhysicalSize { width, height } = self.size;
        surface.resize(NonZeroU32::new(width)?, NonZeroU32::new(height)?).ok()?;
        let mut screen = surface.buffer_mut().ok()?;
        let (size, is_running) = ([width as usize, height as usize], self.outcome.is_none());
        paint::paint(picture, &stage.style, &mut self.easel, is_running, size, &mut screen);
        screen.present().ok()
    }

    fn key(&mut self, event: &KeyEvent, events: &ActiveEventLoop) {
        let typed =
            keys::meaning(event).filter(|_| event.state.is_pressed()).and_then(Key::character);
        match typed {
            Some(key) if self.outcome.is_some() && is_quit(key) => events.exit(),
            _ if self.player.show.takes_keys() => keys::apply(event, &mut self.player.keyboard),
            Some(key) => self.player.control(key),
            None => {}
        }
    }

    /// Runs the steps that are due, and gives the time to come back.
    fn advance(&mut self, window: &Window, events: &ActiveEventLoop) -> Instant {
        let steps = self.player.show.machine.steps();
        let stop = self.player.advance(&mut Passive);
        if stop.is_some() || self.player.show.machine.steps() != steps {
            window.request_redraw();
        }
        match stop {
            Some(Stop::Halted(_)) if self.lingers => {
                window.set_title(&format!("{} (halted) - Quintet", self.player.show.title));
            }
            Some(_) => events.exit(),
            None => {}
        }
        self.outcome = stop.map(Ok);
        self.player.wake_at()
    }
}

impl ApplicationHandler for App<'_> {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        match self.open(events) {
            Ok(surface) => {
                (self.size, self.surface) = (surface.window().inner_size(), Some(surface))
            }
            Err(error) => {
                self.outcome = Some(Err(error));
                events.exit();
            }
        }
        self.player.restart_clock();
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => {
                self.surface = None;
                self.outcome.get_or_insert(Ok(Stop::Interrupted));
                events.exit();
            }
            WindowEvent::Resized(size) => {
                self.size = size;
                self.surface.iter().for_each(|surface| surface.window().request_redraw());
            }
            WindowEvent::RedrawRequested => _ = self.draw(),
            WindowEvent::KeyboardInput { event, .. } => self.key(&event, events),
            WindowEvent::Focused(false) => self.player.keyboard.release(|_, _| true),
            _ => {}
        }
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let Some(window) = self.surface.as_ref().map(|surface| Rc::clone(surface.window())) else {
            return;
        };
        self.follow_canvas(&window);
        // Drawing a frame brings the loop back here at once, which is no time for the next.
        let mut wake_at = self.player.wake_at();
        if self.outcome.is_some() {
            wake_at = Instant::now() + NAP;
            if self.player.show.host.poll().is_err() {
                events.exit();
            }
        } else if Instant::now() >= wake_at {
            wake_at = self.advance(&window, events);
        }
        events.set_control_flow(ControlFlow::WaitUntil(wake_at));
    }
}
