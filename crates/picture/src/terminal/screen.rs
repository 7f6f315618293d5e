//! Taking the terminal over, and always giving it back.

use std::io::{self, BufWriter, Stdout};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{panic, thread};

use crossterm::event::{self, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use crossterm::{cursor, execute, queue, style, terminal};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};

// What there is to undo. These are global because the panic hook must reach them.
static IS_TAKEN: AtomicBool = AtomicBool::new(false);
static REPORTS_RELEASES: AtomicBool = AtomicBool::new(false);

/// The whole terminal, in raw mode and on its alternate screen.
///
/// Dropping it restores the terminal, and so does a panic, before its message is printed. In raw
/// mode Ctrl-C is a key, for which see [`is_interrupt`].
pub struct Screen {
    terminal: Terminal<CrosstermBackend<BufWriter<Stdout>>>,
    /// Whether the terminal can report key releases, once it has been asked.
    answer: Option<Receiver<bool>>,
}

impl Screen {
    /// Takes over the terminal on standard output.
    pub fn enter() -> io::Result<Screen> {
        let screen = Screen::enter_without_keys()?;
        terminal::enable_raw_mode()?;
        Ok(screen)
    }

    /// Leaves out raw mode, which a process with no controlling terminal cannot have.
    pub(super) fn enter_without_keys() -> io::Result<Screen> {
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let report = panic::take_hook();
            panic::set_hook(Box::new(move |panic| {
                restore();
                report(panic);
            }));
        });
        let backend = CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout()));
        let options =
            ratatui::TerminalOptions { viewport: ratatui::Viewport::Fixed(super::area()) };
        let screen = Screen { terminal: Terminal::with_options(backend, options)?, answer: None };
        IS_TAKEN.store(true, Ordering::SeqCst);
        let clear = terminal::Clear(terminal::ClearType::All);
        execute!(io::stdout(), terminal::EnterAlternateScreen, clear, cursor::Hide)?;
        Ok(screen)
    }

    /// Shows what `render` draws, at the terminal's present size.
    pub fn draw(&mut self, render: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        queue!(self.terminal.backend_mut(), terminal::BeginSynchronizedUpdate)?;
        let area = super::area();
        if area != self.terminal.get_frame().area() {
            self.terminal.resize(area)?;
        }
        self.terminal.draw(render)?;
        execute!(self.terminal.backend_mut(), terminal::EndSynchronizedUpdate)
    }

    /// Asks whether the terminal speaks the kitty keyboard protocol. crossterm waits two seconds
    /// for one that never answers, so it does that on another thread.
    pub(super) fn ask_for_releases(&mut self) -> io::Result<()> {
        const PATIENCE: Duration = Duration::from_millis(250);
        let (sender, answer) = mpsc::channel();
        let ask = move || sender.send(terminal::supports_keyboard_enhancement().unwrap_or(false));
        thread::Builder::new().spawn(ask)?;
        self.answer = Some(answer);
        // The answer would land in the shell if a short run ended before it came.
        self.reports_releases(PATIENCE);
        Ok(())
    }

    /// Whether key releases are reported. They are turned on when the terminal's answer comes,
    /// which this waits for with `patience`.
    pub(super) fn reports_releases(&mut self, patience: Duration) -> bool {
        use event::KeyboardEnhancementFlags as Flags;
        if self.answer.as_ref().is_some_and(|answer| answer.recv_timeout(patience) == Ok(true)) {
            let flags = Flags::DISAMBIGUATE_ESCAPE_CODES
                | Flags::REPORT_EVENT_TYPES
                | Flags::REPORT_ALTERNATE_KEYS
                | Flags::REPORT_ALL_KEYS_AS_ESCAPE_CODES;
            let push = event::PushKeyboardEnhancementFlags(flags);
            let is_on = execute!(io::stdout(), push, event::EnableFocusChange).is_ok();
            REPORTS_RELEASES.store(is_on, Ordering::SeqCst);
        }
        REPORTS_RELEASES.load(Ordering::SeqCst)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // What is still buffered belongs on the alternate screen.
        _ = io::Write::flush(self.terminal.backend_mut());
        _ = self.terminal.show_cursor();
        restore();
    }
}

/// Each part is tried even if another fails, and there is nobody to tell of a failure.
fn restore() {
    if !IS_TAKEN.swap(false, Ordering::SeqCst) {
        return;
    }
    let mut out = io::stdout();
    if REPORTS_RELEASES.swap(false, Ordering::SeqCst) {
        _ = execute!(out, event::PopKeyboardEnhancementFlags, event::DisableFocusChange);
    }
    let plain = style::SetAttribute(style::Attribute::Reset);
    _ = execute!(out, terminal::EndSynchronizedUpdate, plain);
    _ = execute!(out, terminal::LeaveAlternateScreen, cursor::Show);
    _ = terminal::disable_raw_mode();
}

/// Whether `key` is a press of Ctrl-C.
pub fn is_interrupt(key: &KeyEvent) -> bool {
    key.kind != KeyEventKind::Release
        && key.modifiers.contains(KeyModifiers::CONTROL)
        && matches!(key.code, KeyCode::Char('c' | 'C'))
}
