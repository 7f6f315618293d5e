//! The window, on a real X server.

mod support;

use support::Sandbox;

#[test]
fn with_no_window_to_be_had_the_run_does_not_start() {
    let sandbox = Sandbox::with("a.brief", "9 forward");
    let mut command = sandbox.command(&["run", "a.brief", "--window", "-o", "a.svg"]);
    command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY").env_remove("WAYLAND_SOCKET");
    if cfg!(target_os = "linux") || !cfg!(feature = "window") {
        let cause = if cfg!(feature = "window") { "no display" } else { "`window` feature" };
        support::Ran::from(command.output().unwrap()).fails(2, cause);
        assert!(!sandbox.path("a.svg").exists());
    }
}

#[cfg(all(feature = "window", target_os = "linux"))]
mod on_x11 {
    use std::io::{BufRead, BufReader};
    use std::process::{Child, Command, Stdio};
    use std::time::{Duration, Instant};

    use super::support::pictures::{Image, KEY_LOGGER, SHAPE_SHIFTER, down, logged_keys};
    use super::support::tmux::{has_tools, wait_until};
    use super::support::{Sandbox, root};

    /// A process that ends with the test.
    struct Process(Child);

    impl Drop for Process {
        fn drop(&mut self) {
            // Asked first, so that the X server removes its socket.
            if let Ok(None) = self.0.try_wait() {
                _ = Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status();
                wait_until(|| self.0.try_wait().ok()?);
                _ = self.0.kill();
            }
        }
    }

    /// `quintet run --window`, on an X server of its own.
    struct Window {
        quintet: Process,
        _server: Process,
        display: String,
        id: String,
        sandbox: Sandbox,
    }

    impl Window {
        fn open(name: &str, source: &str, options: &[&str]) -> Option<Window> {
            if !has_tools(&["Xvfb", "xdotool", "xwd"]) {
                return None;
            }
            let mut server = Command::new("Xvfb");
            server.args("-displayfd 1 -screen 0 1024x1024x24 -nolisten tcp -noreset".split(' '));
            let mut server =
                Process(server.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
            let number = BufReader::new(server.0.stdout.take().unwrap()).lines().next();
            let display = format!(":{}", number.expect("Xvfb did not start").unwrap());

            let sandbox = Sandbox::with(name, source);
            let mut command = sandbox.command(&[&["run", name, "--window"], options].concat());
            command.env("DISPLAY", &display).env("WINIT_X11_SCALE_FACTOR", "1");
            command.env_remove("WAYLAND_DISPLAY").env_remove("WAYLAND_SOCKET");
            let quintet = Process(command.spawn().unwrap());
            let mut window =
                Window { quintet, _server: server, display, id: String::new(), sandbox };
            let find = || window.tool("xdotool", "search --onlyvisible --name Quintet");
            let id =
                wait_until(find).unwrap_or_else(|| panic!("no window: {}", window.complaint()));
            window.id = String::from_utf8(id).unwrap().trim().to_owned();
            window.send(&format!("windowfocus --sync {}", window.id));
            Some(window)
        }

        fn tool(&self, name: &str, arguments: &str) -> Option<Vec<u8>> {
            let mut command = Command::new(name);
            let output = command.args(arguments.split(' ')).env("DISPLAY", &self.display).output();
            output.ok().filter(|output| output.status.success()).map(|output| output.stdout)
        }

        /// Runs commands of xdotool.
        fn send(&self, commands: &str) {
            self.tool("xdotool", commands).unwrap_or_else(|| panic!("xdotool {commands} failed"));
        }

        /// Waits for a picture that `is_ready`, and gives it.
        #[track_caller]
        fn wait_for(&self, what: &str, is_ready: impl Fn(&Image) -> bool) -> Image {
            let look =
                || self.tool("xwd", &format!("-silent -id {}", self.id)).map(|it| from_xwd(&it));
            wait_until(|| look().filter(&is_ready))
                .unwrap_or_else(|| panic!("gave up waiting for {what}"))
        }

        fn complaint(&mut self) -> String {
            _ = self.quintet.0.kill();
            std::io::read_to_string(self.quintet.0.stderr.take().unwrap()).unwrap()
        }

        fn status(&mut self) -> i32 {
            wait_until(|| self.quintet.0.try_wait().unwrap())
                .expect("it never ended")
                .code()
                .unwrap()
        }
    }

    /// Reads a dump with four bytes to a pixel. Its header is a row of big-endian words.
    fn from_xwd(bytes: &[u8]) -> Image {
        let word = |index: usize| u32::from_be_bytes(bytes.as_chunks().0[index]) as usize;
        let (width, height) = (word(4), word(5));
        let pixels = bytes[bytes.len() - width * height * 4..].as_chunks().0.iter();
        Image {
            width,
            height,
            pixels: pixels.map(|&[blue, green, red, _]| [red, green, blue, 255]).collect(),
        }
    }

    #[test]
    fn a_canvas_is_crisp_and_follows_its_palette_its_size_and_the_window_s() {
        let Some(mut window) = Window::open("a.slx", SHAPE_SHIFTER, &["--scale", "10"]) else {
            return;
        };
        let image = window.wait_for("red", |image| image.count(0xff0000) == 145 * 100);
        assert_eq!([image.width, image.height], [160, 160]);
        window.send("key x");
        window.wait_for("a narrow blue one", |image| {
            image.width == 80 && image.at(0, 159) == 0x0000ff
        });
        window.send(&format!("windowsize {} 100 50", window.id));
        window.wait_for("three times the size", |image| {
            [image.at(37, 48), image.at(38, 48), image.at(61, 48), image.at(62, 48)]
                == [0, 0xff, 0xff, 0]
        });
        window.send("key q");
        assert!(wait_until(|| window.tool("xdotool", "search --name halted")).is_some());
        window.send("keydown Escape");
        assert_eq!(window.status(), 0);
    }

    #[test]
    fn keys_and_all_eight_modifier_bits_are_exact() {
        let options = ["--state", "state.json", "--scale", "2"];
        let Some(mut window) = Window::open("a.slx", KEY_LOGGER, &options) else { return };
        window.wait_for("the start", |image| image.count(0x00ff00) > 0);
        let modifiers = ["Up", "Down", "Left", "Right", "Shift_L", "Control_L", "Alt_L", "Super_L"];
        let mut expected = Vec::new();
        for (bit, name) in modifiers.iter().enumerate() {
            window.send(&format!("keydown {name}"));
            expected.push((0, u8::MAX >> (7 - bit)));
        }
        for (bit, name) in modifiers.iter().enumerate() {
            window.send(&format!("keyup {name}"));
            expected.push((0, 0xfe << bit));
        }
        // A key that goes down as a capital and comes up small, while another is held.
        window.send("keydown Shift_L keydown a keyup Shift_L keydown space keyup a keyup space");
        expected.extend([(0, 16), (down(b'A'), 16), (down(b'A'), 0), (down(b' '), 0), (b' ', 0)]);
        window.send("keydown Control_L key c keyup Control_L key q");
        expected.extend([(b' ', 32), (down(b'c'), 32), (b'c', 32), (b'c', 0), (down(b'q'), 0)]);
        assert_eq!(window.status(), 0);
        assert_eq!(logged_keys(&window.sandbox), expected);
    }

    #[test]
    fn losing_the_window_interrupts_the_run_and_its_picture_is_still_written() {
        let Some(mut window) = Window::open("a.slx", SHAPE_SHIFTER, &["-o", "a.png"]) else {
            return;
        };
        window.send(&format!("windowclose {}", window.id));
        assert_eq!(window.status(), 130);
        assert_eq!(Image::from_png(&window.sandbox.read("a.png")).at(0, 15), 0xff0000);
    }

    /// Only the lower bound is tested, since a busy machine may always be late.
    #[test]
    fn a_run_never_gets_ahead_of_its_clock() {
        let start = Instant::now();
        let source = ".canvas 8, 8\n.clock 30\nstart: JMP start";
        let Some(mut window) = Window::open("a.slx", source, &["--max-steps", "21"]) else {
            return;
        };
        assert_eq!(window.status(), 3);
        assert!(start.elapsed() >= Duration::from_secs(2), "20 jumps of 3 pixels at 30 Hz");
    }

    #[test]
    fn a_drawing_is_drawn_by_a_turtle_and_stays_until_it_is_closed() {
        let options = ["--size", "100", "--stroke", "4", "--color", "blue", "--speed", "0.01"];
        let source = "50 forward 90 right 4 repeat";
        let Some(mut window) = Window::open("a.brief", source, &options) else { return };
        window.wait_for("the turtle", |image| {
            image.count(0xf2542d) > 0 && image.count(0x0000ff) == 0
        });
        window.send("key period period period");
        window.wait_for("one side", |image| {
            [image.at(50, 6), image.at(94, 50)] == [0x0000ff, 0xffffff]
        });
        window.send(&format!("key {}space", "equal ".repeat(16)));
        window.wait_for("the square", |image| {
            image.count(0xf2542d) == 0 && image.at(6, 50) == 0x0000ff
        });
        window.send("keydown q");
        assert_eq!(window.status(), 0);
    }

    #[test]
    fn the_game_can_be_played() {
        let game = std::fs::read_to_string(root().join("examples/slexip/snake.slx")).unwrap();
        let options = ["--scale", "1", "-o", "end.png"];
        let Some(mut window) = Window::open("snake.slx", &game, &options) else { return };
        let title = window.wait_for("the title", |image| image.at(0, 45) != 0);
        window.send("keydown Right");
        window.wait_for("the wall to be hit", |image| image.at(0, 45) != title.at(0, 45));
        window.send("key q");
        assert_eq!(window.status(), 0);
    }
}
