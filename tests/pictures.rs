//! Stills, plots, recordings and scripted keys.

mod support;

use support::pictures::{Image, KEY_LOGGER, SHAPE_SHIFTER, down, logged_keys};
use support::{Ran, Sandbox};

/// Right and then down the screen, twice as wide as high, with its long side in two parts.
const HOOK: &str = "60 forward 40 forward 90 right 50 forward";

/// Counts through its last 256 pixels, and then halts.
const COUNTER: &str = "
        .canvas 16, 21
        .clock 1000
        .palette 255, $123456
start:  CMM n, picture, n
        INC n
        BNE start
        HLT
n:      .byte 0
        .at 0, 5
picture: .res 256
";

/// Counts down from 9 in a loop, beside some characters that mean something in XML.
const COUNTDOWN: &str = "9>{1-D!_vTH\n ^      <\n\n </text> & co";

const WHITE: u32 = 0xffffff;

/// Runs `source` as the file that `arguments` start with.
fn run(source: &str, arguments: &str) -> (Sandbox, Ran) {
    let sandbox = Sandbox::with(arguments.split(' ').next().unwrap(), source);
    let ran = run_in(&sandbox, arguments);
    (sandbox, ran)
}

fn run_in(sandbox: &Sandbox, arguments: &str) -> Ran {
    sandbox.run(
        &["run", "--timeout", "30"].into_iter().chain(arguments.split(' ')).collect::<Vec<_>>(),
    )
}

/// The last file that `arguments` name, after a run that ends with `status`.
#[track_caller]
fn written(source: &str, arguments: &str, status: i32) -> Vec<u8> {
    let (sandbox, ran) = run(source, arguments);
    ran.fails(status, "");
    sandbox.read(arguments.rsplit(' ').next().unwrap())
}

#[track_caller]
fn text(source: &str, arguments: &str) -> String {
    String::from_utf8(written(source, arguments, 0)).unwrap()
}

fn seconds(frames: &[(Image, u16)]) -> f64 {
    frames.iter().map(|&(_, delay)| f64::from(delay)).sum::<f64>() / 100.0
}

#[test]
fn a_drawing_is_fitted_to_its_svg_with_a_margin() {
    let svg = text(HOOK, "a.brief --size 100 --color red --background #000 -o a.SVG");
    assert!(svg.contains(r#"width="100" height="54" viewBox="0 0 100 54""#), "{svg}");
    assert!(svg.contains(r##"fill="#000000""##), "{svg}");
    assert!(svg.contains(r##"<path stroke="#ff0000" d="M4 4L59.2 4L96 4L96 50"/>"##), "{svg}");
}

#[test]
fn a_long_svg_keeps_every_segment_in_paths_that_xml_readers_take() {
    let svg = text("7 forward 91 right 300 repeat 1 right 100 repeat", "a.brief -o a.svg");
    assert_eq!(svg.matches('L').count(), 30_000);
    assert!(svg.lines().all(|line| line.len() < 40_000));
}

#[test]
fn a_drawing_s_png_is_anti_aliased_and_the_right_way_round() {
    let arguments = "a.brief --size 200x200 --stroke 5 --color red,blue -o a.png";
    let image = Image::from_png(&written(HOOK, arguments, 0));
    assert_eq!([image.width, image.height], [200, 200]);
    assert_eq!([image.at(20, 55), image.at(189, 140)], [0xff0000, 0x0000ff]);
    assert_eq!([image.at(20, 140), image.at(2, 55)], [WHITE; 2]);
    assert!((40..60).any(|y| ![WHITE, 0xff0000].contains(&image.at(20, y))));
}

#[test]
fn a_background_can_be_transparent() {
    let image = Image::from_png(&written(
        HOOK,
        "a.brief --size 99 --stroke 4 --background none -o a.png",
        0,
    ));
    assert_eq!([image.pixels[0][3], image.pixels[6 * 99 + 30][3]], [0, 255]);
    assert!(!text(HOOK, "a.brief --background none -o a.svg").contains("<rect"));
}

#[test]
fn an_empty_drawing_gives_blank_pictures() {
    let arguments = "a.brief --size 20 -o a.svg -o a.png -o a.gcode -o a.hpgl --record a.gif";
    let (sandbox, ran) = run("90 right", arguments);
    assert_eq!(ran.success().stderr, "");
    assert_eq!(Image::from_png(&sandbox.read("a.png")).count(WHITE), 400);
    assert_eq!(Image::from_animation(&sandbox.read("a.gif"))[0].0.count(WHITE), 400);
    for (name, mark) in [("a.svg", "<path"), ("a.gcode", "Z0"), ("a.hpgl", "PD")] {
        assert!(!String::from_utf8(sandbox.read(name)).unwrap().contains(mark), "{name}");
    }
}

#[test]
fn any_size_and_stroke_suit_any_drawing() {
    for source in ["0 forward", "9 forward", "90 left 32767 forward 999 repeat", HOOK] {
        for options in ["--size 1", "--size 1x40 --stroke 256", "--size 30 --stroke 0.01"] {
            let (sandbox, ran) =
                run(source, &format!("a.brief {options} -o a.png -o a.svg --record a.gif"));
            ran.success();
            assert!(!Image::from_png(&sandbox.read("a.png")).pixels.is_empty());
            assert!(!String::from_utf8(sandbox.read("a.svg")).unwrap().contains("NaN"));
        }
    }
}

#[test]
fn pictures_are_written_however_the_run_ended() {
    let endless = ": side 9 forward 90 right side ; side";
    let ends = [
        ("9 forward drop", "--seed 1", 1),
        (endless, "--max-steps 99", 3),
        (endless, "--max-memory 1K", 3),
    ];
    for (source, option, status) in ends {
        let (sandbox, ran) =
            run(source, &format!("a.brief {option} --size 40 -o a.png --record a.gif"));
        ran.fails(status, "error");
        let image = Image::from_png(&sandbox.read("a.png"));
        assert!(image.count(WHITE) < image.pixels.len());
        assert!(Image::from_animation(&sandbox.read("a.gif")).len() > 1);
    }
}

#[test]
fn gcode_is_the_same_picture_in_millimetres_with_straight_runs_merged() {
    let gcode = text(
        HOOK,
        "a.brief --paper 120x100 --margin 10 --feed 900 --pen-up M5 --pen-down M3\\nG4P1 -o a.gcode",
    );
    let moves: Vec<&str> = gcode.lines().filter(|line| !line.starts_with(';')).collect();
    let expected = "G21|G90|G17|M5|G0 X10 Y75|M3|G4P1|G1 X110 Y75 F900|G1 X110 Y25|M5|G0 X0 Y0|M2";
    assert_eq!(moves.join("|"), expected);
}

#[test]
fn hpgl_is_the_same_picture_in_plotter_units() {
    let hpgl = text(HOOK, "a.brief --paper 12x10cm --margin 10 --feed 1500 --pen 3 -o a.hpgl");
    assert_eq!(
        hpgl.replace('\n', ""),
        "IN;SP3;VS2.5;PA;PU400,3000;PD4400,3000;PD4400,1000;PU;SP0;"
    );
}

#[test]
fn a_canvas_is_enlarged_by_whole_pixels() {
    let image = Image::from_png(&written(COUNTER, "a.slx --scale 3 -o a.png", 0));
    assert_eq!([image.width, image.height], [48, 63]);
    assert_eq!([image.at(45, 60), image.at(47, 62)], [0x123456; 2]);
    assert_ne!(image.at(44, 62), 0x123456);
}

#[test]
fn a_canvas_s_gif_resumes_its_run() {
    let (sandbox, ran) = run(COUNTER, "a.slx --state whole.json");
    ran.success();
    run_in(&sandbox, "a.slx --max-steps 300 -o half.gif").fails(3, "step limit");
    run_in(&sandbox, "half.gif --state rest.json").success();
    let (whole, rest) = (sandbox.json("whole.json"), sandbox.json("rest.json"));
    assert_eq!(whole["steps"].as_u64(), rest["steps"].as_u64().map(|steps| steps + 300));
    assert_eq!([&whole["memory"], &whole["palette"]], [&rest["memory"], &rest["palette"]]);
}

#[test]
fn a_grid_s_still_shows_the_heat_of_each_cell() {
    let (sandbox, ran) = run(COUNTDOWN, "a.xs2 -o a.png -o a.svg");
    assert_eq!(ran.success().text(), "987654321");
    let image = Image::from_png(&sandbox.read("a.png"));
    let tile = |x: usize, y: usize| image.at(28 + 32 * x + 8, 28 + 32 * y + 8);
    let (cold, hot, unvisited) = (0x35428c, 0xfde77a, 0x14161f);
    assert_eq!([tile(0, 0), tile(3, 0), tile(10, 0), tile(0, 1)], [cold, hot, cold, unvisited]);
    let svg = String::from_utf8(sandbox.read("a.svg")).unwrap();
    assert!(
        svg.contains("> &lt;/text&gt; &amp; co</text>") && svg.contains("stroke-dasharray"),
        "{svg}"
    );
}

#[test]
fn a_huge_grid_is_cropped() {
    let arguments = "a.xs2 --max-steps 5000 -o a.svg";
    let (sandbox, ran) = run("\\sx:800/sy:800/\n1", arguments);
    ran.fails(3, "step limit");
    let svg = String::from_utf8(sandbox.read("a.svg")).unwrap();
    assert!(svg.contains("from [0,0] of a 2048 × 2048 grid"));
}

#[test]
fn a_drawing_s_recording_grows_into_the_picture() {
    let frames =
        Image::from_animation(&written(HOOK, "a.brief --size 100 --stroke 3 --record a.gif", 0));
    let blank: Vec<usize> =
        frames.iter().step_by(16).map(|(image, _)| image.count(WHITE)).collect();
    assert!(blank.len() > 2 && blank.is_sorted_by(|a, b| a > b), "{blank:?}");
    let (last, _) = frames.last().unwrap();
    assert_eq!([last.at(30, 5), last.at(94, 40), last.at(30, 40)], [0x16264c, 0x16264c, WHITE]);
    assert_eq!(seconds(&frames), 3.5);
}

#[test]
fn a_canvas_s_recording_keeps_the_time_of_its_clock_and_ends_as_the_run_did() {
    let (sandbox, ran) = run(COUNTER, "a.slx --scale 2 -o a.png --record a.gif");
    ran.success();
    let frames = Image::from_animation(&sandbox.read("a.gif"));
    assert_eq!(frames.last().unwrap().0, Image::from_png(&sandbox.read("a.png")));
    // 256 passes of 13 pixels at 1000 a second, and the pause at the end.
    assert!((seconds(&frames) - 3.33 - 1.5).abs() < 0.03, "{}", seconds(&frames));
    let slower =
        Image::from_animation(&written(COUNTER, "a.slx --scale 1 --speed 0.5x --record a.gif", 0));
    assert!((seconds(&slower) - 6.66 - 1.5).abs() < 0.05, "{}", seconds(&slower));
}

#[test]
fn a_recording_follows_the_palette_and_the_size_of_its_canvas() {
    let sandbox = Sandbox::with("a.slx", SHAPE_SHIFTER);
    sandbox.write("a.keys", "1000 press q\n2000 release q");
    run_in(&sandbox, "a.slx --keys a.keys --scale 1 --record a.gif").success();
    let frames = Image::from_animation(&sandbox.read("a.gif"));
    let foot = |(image, _): &(Image, u16)| [image.at(0, 15), image.at(8, 15)];
    assert_eq!([foot(&frames[0]), foot(frames.last().unwrap())], [[0xff0000; 2], [0, 0x0000ff]]);
}

#[test]
fn a_long_run_gives_a_short_recording() {
    let arguments = "a.slx --max-steps 300000 --scale 1 --record a.gif";
    let frames =
        Image::from_animation(&written(&COUNTER.replace("HLT", "JMP start"), arguments, 3));
    assert!((100..400).contains(&frames.len()), "{} frames", frames.len());
    assert!((15.0..15.1).contains(&seconds(&frames)));
}

#[test]
fn a_grid_s_recording_has_a_frame_for_each_step_of_a_short_run() {
    let (sandbox, ran) = run("12+[H", "a.xs2 --record a.gif");
    assert_eq!(ran.success().text(), "3");
    let frames = Image::from_animation(&sandbox.read("a.gif"));
    let pointer = |(image, _): &(Image, u16)| (1..9).find(|x| image.at(x * 9, 18) == 0xfde77a);
    assert_eq!(frames.iter().filter_map(pointer).collect::<Vec<_>>(), [1, 2, 3, 4, 5, 5]);
}

#[test]
fn pictures_do_not_change_a_run() {
    let (sandbox, ran) = run(COUNTDOWN, "a.xs2 --max-steps 77 --state plain.json");
    let drawn = run_in(&sandbox, "a.xs2 --max-steps 77 --state drawn.json -o a.svg --record a.gif");
    assert_eq!((ran.status, ran.stdout), (drawn.status, drawn.stdout));
    assert_eq!(sandbox.json("plain.json"), sandbox.json("drawn.json"));
}

#[test]
fn scripted_keys_reach_the_program() {
    let sandbox = Sandbox::with("a.slx", KEY_LOGGER);
    let script = "100 press shift\n200 press A\n300 release A\n400 press left\n400 release shift\n\
                  500 press q\n600 release q";
    sandbox.write("a.keys", script);
    run_in(&sandbox, "a.slx --keys a.keys --state state.json").success();
    let expected = [(0, 16), (down(b'A'), 16), (b'A', 16), (b'A', 4), (down(b'q'), 4)];
    assert_eq!(logged_keys(&sandbox), expected);
}

#[test]
fn a_scripted_key_is_first_written_by_the_step_after_its_number() {
    let sandbox = Sandbox::with("a.slx", ".canvas 8, 8\nstart: JMP start");
    sandbox.write("a.keys", "7 press ~");
    let has_key = |steps: u64| {
        run_in(&sandbox, &format!("a.slx --keys a.keys --max-steps {steps} --state s.json"));
        sandbox.json("s.json")["memory"].as_str().unwrap().contains("fe")
    };
    assert_eq!([has_key(7), has_key(8)], [false, true]);
}

#[test]
fn a_wrong_key_script_is_shown_and_is_never_overwritten() {
    let sandbox = Sandbox::with("a.slx", KEY_LOGGER);
    sandbox.write("a.keys", "1 press a\n2 press lfet");
    run_in(&sandbox, "a.slx --keys a.keys").fails(2, "unknown key `lfet`").fails(2, "a.keys:2:9");
    sandbox.write("a.keys", "1 press a");
    run_in(&sandbox, "a.slx --keys a.keys --max-steps 9 --state a.keys").fails(2, "it is an input");
}

#[test]
fn a_picture_with_nowhere_to_go_is_mentioned() {
    for (source, file) in [(HOOK, "a.brief"), (COUNTER, "a.slx")] {
        let ran = run(source, file).1.fails(0, "note: to see the picture");
        assert_eq!(ran.text(), "");
        for option in ["-o a.png", "--record a.gif", "--state a.json"] {
            assert!(
                !run(source, &format!("{file} --max-steps 1 {option}")).1.stderr.contains("note")
            );
        }
    }
}

#[test]
fn watching_through_a_pipe_gives_only_the_program_s_output() {
    let ran = run(COUNTDOWN, "a.xs2 --watch").1.fails(0, "not a terminal");
    assert_eq!(ran.text(), "987654321");
    assert!(!ran.stderr.contains('\x1b'));
}

#[test]
fn options_that_cannot_work_are_refused_before_the_run() {
    let cases = [
        ("", "a.hvm -o a.png", "-o is for xusto, brief and slexip programs only"),
        (COUNTDOWN, "a.xs2 --window", "--window is for brief and slexip programs only"),
        (COUNTDOWN, "a.xs2 -o a.gif", "end the name in .svg or .png, or give --record"),
        (COUNTDOWN, "a.xs2 -o nowhere/a.png", "cannot write nowhere/a.png"),
        (COUNTDOWN, "a.xs2 --record a.png", "must end in .gif"),
        (COUNTDOWN, "a.xs2 --speed 0", "expected a rate"),
        (COUNTER, "a.slx -o a.svg", "end the name in .png or .gif"),
        (COUNTER, "a.slx -o a.gif --scale 2", "--scale does not apply"),
        (COUNTER, "a.slx -o a.png --scale 9999", "--scale can be at most 893"),
        (COUNTER, "a.slx -o a.gif --record a.gif", "another output goes there"),
        (HOOK, "a.brief -o a.png --scale 2", "--scale is for slexip programs only"),
        (HOOK, "a.brief -o a.png --size 9000", "sides from 1 to 8192"),
        (HOOK, "a.brief -o a.png --stroke nan", "expected a number"),
        (HOOK, "a.brief -o a.svg --color \"/>", "expected a colour"),
        (HOOK, "a.brief -o a.svg --paper a3", "add -o with a .gcode or .hpgl file"),
        (HOOK, "a.brief -o a.hpgl --margin 105", "leave none of the paper"),
    ];
    for (source, arguments, message) in cases {
        let (sandbox, ran) = run(source, arguments);
        assert_eq!(ran.fails(2, message).text(), "");
        assert_eq!(support::files_under(&sandbox.path("")).len(), 1, "{arguments}");
    }
}
