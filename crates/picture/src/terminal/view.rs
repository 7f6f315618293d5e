//! A run, live on the whole screen.

use std::collections::VecDeque;
use std::io::{self, IsTerminal};
use std::iter;
use std::time::{Duration, Instant};

use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use quintet_core::{Host, Interrupt, Picture, Stop};
use ratatui::widgets::Widget;

use super::bar::Bar;
use super::events::{Events, apply_as_tap, apply_exactly, typed};
use super::{CanvasView, Colors, DrawingCache, DrawingView, Screen};
use crate::Performance;
use crate::drawing::Easel;
use crate::grid::{Scene, Transcript};
use crate::live::{NAP, Player, is_quit};
use crate::stage::Viewer;

const FRAMES_A_SECOND: u32 = 30;

/// Keys that come closer together than this were pasted.
const PASTE_GAP: Duration = Duration::from_millis(10);

/// Plays a run on the terminal of standard output, and restores the terminal afterwards.
///
/// Ctrl-C raises no signal meanwhile. It calls `interrupt`, from another thread, which is to make
/// the host end the run. The host should also hold back what it would write to the terminal.
/// An error means that the run has not begun; a terminal that fails later interrupts it.
pub fn play(mut show: Performance<'_>, interrupt: impl Fn() + Send + 'static) -> io::Result<Stop> {
    let cache = DrawingCache(show.rehearse().map(Easel::framing).unwrap_or_default());
    let mut screen = Screen::enter_without_keys()?;
    let has_keys = crossterm::terminal::enable_raw_mode().is_ok();
    if has_keys && show.takes_keys() {
        screen.ask_for_releases()?;
    }
    let mut view = View {
        events: Events::start(interrupt)?,
        screen,
        colors: Colors::detect(),
        cache,
        bar: Bar { title: show.title.to_owned(), status: String::new(), help: "" },
        scene: None,
        typing: io::stdin().is_terminal().then(Typing::default),
        deferred: VecDeque::new(),
        has_waited: false,
    };
    Ok(view.play(&mut Player::new(show, FRAMES_A_SECOND)).unwrap_or_else(Stop::from))
}

struct View {
    /// Dropped before `screen`, so that it reads nothing that was meant for the shell.
    events: Events,
    screen: Screen,
    colors: Colors,
    cache: DrawingCache,
    bar: Bar,
    /// The grid as it was last drawn.
    scene: Option<Scene>,
    /// The program's input, if that is typed here.
    typing: Option<Typing>,
    /// Events that came while the program slept.
    deferred: VecDeque<Event>,
    /// Whether the last advance waited for input.
    has_waited: bool,
}

#[derive(Default)]
struct Typing {
    /// Events that came hard on the heels of a line, as the rest of a paste does.
    ahead: VecDeque<Event>,
    unread: VecDeque<u8>,
    has_ended: bool,
}

impl View {
    fn play(&mut self, player: &mut Player<'_>) -> Result<Stop, Interrupt> {
        let mut is_stale = true;
        loop {
            if is_stale {
                self.draw(player)?;
            }
            let (steps, mut deadline) = (player.show.machine.steps(), player.wake_at());
            is_stale = false;
            while let Some(event) = self.deferred.pop_front().or_else(|| self.events.next(deadline))
            {
                self.handle(&event, player);
                (is_stale, deadline) = (true, Instant::now());
            }
            if let Some(stop) = player.advance(self) {
                return Ok(stop);
            }
            if std::mem::take(&mut self.has_waited) {
                player.restart_clock();
            }
            is_stale |= player.show.machine.steps() != steps;
        }
    }

    fn handle(&mut self, event: &Event, player: &mut Player<'_>) {
        match event {
            Event::Key(key) if super::is_interrupt(key) => player.leave(),
            Event::Key(key) if player.show.takes_keys() => {
                match self.screen.reports_releases(Duration::ZERO) {
                    true => apply_exactly(key, &mut player.keyboard),
                    false => apply_as_tap(key, &mut player.keyboard),
                }
            }
            Event::Key(key) => typed(key).into_iter().for_each(|key| player.control(key)),
            Event::FocusLost => player.keyboard.release(|_, _| true),
            _ => {}
        }
    }

    fn draw(&mut self, player: &Player<'_>) -> Result<(), Interrupt> {
        let Performance { machine, stage, .. } = &player.show;
        self.bar.status = player.status();
        self.bar.help = if player.show.takes_keys() { "ctrl-c quit" } else { Player::CONTROLS };
        self.scene = stage.scene(*machine, super::size().map(u32::from));
        let Some(picture) = machine.picture().filter(|_| self.scene.is_none()) else {
            return self.draw_scene(&stage.transcript);
        };
        let View { screen, colors, cache, bar, .. } = self;
        let drawn = screen.draw(|frame| {
            let (mut area, buffer) = (frame.area(), frame.buffer_mut());
            // The bar gives way to a canvas that fits only with its row.
            if !matches!(picture, Picture::Canvas(it) if it.height.div_ceil(2) == area.height) {
                area = bar.render(*colors, area, buffer);
            }
            match picture {
                Picture::Canvas(it) => CanvasView::new(it, *colors).render(area, buffer),
                Picture::Drawing(it) => {
                    DrawingView::new(it, cache, *colors).ink(&stage.style).render(area, buffer)
                }
                _ => {}
            }
        });
        drawn.map_err(|_| Interrupt::Cancelled)
    }

    fn draw_scene(&mut self, output: &Transcript) -> Result<(), Interrupt> {
        let View { screen, colors, bar, scene, .. } = self;
        let drawn = screen.draw(|frame| {
            let area = bar.render(*colors, frame.area(), frame.buffer_mut());
            scene.iter().for_each(|scene| scene.render(output, *colors, area, frame.buffer_mut()));
        });
        drawn.map_err(|_| Interrupt::Cancelled)
    }

    /// Lets a line be typed at the end of the output. Gives `None` for the end of the input.
    fn prompt(
        &mut self,
        ahead: &mut VecDeque<Event>,
        host: &mut dyn Host,
        output: &Transcript,
    ) -> Result<Option<String>, Interrupt> {
        self.bar.status = "waiting for input".to_owned();
        self.bar.help = "enter send  ctrl-d end input  ctrl-c quit";
        let mut line = String::new();
        loop {
            let mut shown = output.clone();
            shown.push(format!("{line}▏").as_bytes());
            self.draw_scene(&shown)?;
            host.poll()?;
            let Some(Event::Key(KeyEvent { code, modifiers, kind: KeyEventKind::Press, .. })) =
                ahead.pop_front().or_else(|| self.events.next(Instant::now() + NAP))
            else {
                continue;
            };
            match (code, modifiers == KeyModifiers::CONTROL) {
                (KeyCode::Enter, _) | (KeyCode::Char('j'), true) => return Ok(Some(line + "\n")),
                (KeyCode::Char('d'), true) => return Ok(Some(line).filter(|line| !line.is_empty())),
                (KeyCode::Char('u'), true) => line.clear(),
                (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => _ = line.pop(),
                (KeyCode::Char(character), false) => line.push(character),
                (KeyCode::Tab, _) => line.push('\t'),
                _ => {}
            }
        }
    }
}

impl Viewer for View {
    fn read(
        &mut self,
        host: &mut dyn Host,
        output: &mut Transcript,
    ) -> Result<Option<u8>, Interrupt> {
        let Some(mut typing) = self.typing.take() else {
            let start = Instant::now();
            let byte = host.read();
            self.has_waited |= start.elapsed() > NAP;
            return byte;
        };
        if typing.unread.is_empty() && !typing.has_ended {
            let line = self.prompt(&mut typing.ahead, host, output)?;
            typing.ahead.extend(iter::from_fn(|| self.events.next(Instant::now() + PASTE_GAP)));
            typing.has_ended = line.is_none();
            typing.unread = line.unwrap_or_default().into_bytes().into();
            output.push(typing.unread.make_contiguous());
            self.has_waited = true;
        }
        Ok(self.typing.insert(typing).unread.pop_front())
    }

    fn sleep(
        &mut self,
        host: &mut dyn Host,
        output: &Transcript,
        time: Duration,
    ) -> Result<(), Interrupt> {
        let start = Instant::now();
        while let Some(left) = time.checked_sub(start.elapsed()) {
            self.draw_scene(output)?;
            host.poll()?;
            match self.events.next(Instant::now() + left.min(NAP)) {
                Some(Event::Key(key)) if typed(&key).is_some_and(is_quit) => {
                    return Err(Interrupt::Cancelled);
                }
                event => self.deferred.extend(event),
            }
        }
        Ok(())
    }
}
