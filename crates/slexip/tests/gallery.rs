//! The gallery's Life keeps Conway's rules, and its Snake can be played.

use quintet_core::{
    BufferHost, Inspect, Keys, Loader, Machine, Program, Settings, Source, Stop, Traps,
};
use quintet_slexip::{Image, Vm};

const WIDTH: usize = 80;

/// A machine, and traps that pause it at `label`.
fn start(text: &str, label: &str) -> (Vm, Traps, Image) {
    let image =
        Image::assemble(&Source::decode("example", text).unwrap(), &Loader::default()).unwrap();
    let mut traps = Traps::default();
    traps.places.push(place(&image, label));
    (Vm::new(&image, &Settings::default()).unwrap(), traps, image)
}

fn place(image: &Image, name: &str) -> quintet_core::Place {
    image.source_map().labels().iter().find(|label| label.name == name).unwrap().place
}

#[test]
fn life_keeps_the_rules() {
    const ROWS: usize = 35;
    let (mut vm, traps, _) = start(include_str!("../../../examples/slexip/life.slx"), "generation");
    let mut next_world = || -> Vec<bool> {
        vm.run_until(&mut BufferHost::default(), u64::MAX, &traps);
        vm.canvas().pixels[11 * WIDTH..].iter().map(|&pixel| pixel >= 0x80).collect()
    };
    let mut world = next_world();
    for _ in 0..4 {
        let lives = |cell: usize| {
            let rows = [ROWS - 1, 0, 1].map(|down| (cell / WIDTH + down) % ROWS * WIDTH);
            let nine =
                rows.map(|row| [WIDTH - 1, 0, 1].map(|right| world[row + (cell + right) % WIDTH]));
            let count = nine.as_flattened().iter().filter(|&&alive| alive).count();
            count == 3 || count == 4 && world[cell]
        };
        let next = next_world();
        let strays: Vec<bool> = (0..next.len())
            .filter(|&cell| next[cell] != lives(cell))
            .map(|cell| next[cell])
            .collect();
        assert!(strays.is_empty() || strays == [true], "more than the one spark differs");
        assert!(next.iter().filter(|&&alive| alive).count() > 300);
        world = next;
    }
}

#[test]
fn snake_can_be_played() {
    const GRASS: [u8; 2] = [0x70, 0x71];
    const APPLE: u8 = 0x76;
    const HEAD: u8 = 0x77;
    let (mut vm, mut traps, image) =
        start(include_str!("../../../examples/slexip/snake.slx"), "move");
    traps.places.push(place(&image, "crash"));
    let cells = || (15..45).step_by(2).flat_map(|y| (1..63).step_by(2).map(move |x| y * WIDTH + x));
    let find = |vm: &Vm, index| cells().find(|&cell| vm.canvas().pixels[cell] == index);
    let length = |vm: &Vm| cells().filter(|&cell| vm.canvas().pixels[cell] >= HEAD).count();
    let mut host = BufferHost::default();
    host.keys.modifiers = Keys::RIGHT;
    for _ in 0..150 {
        vm.run_until(&mut host, u64::MAX, &traps);
        assert_eq!(vm.place(), traps.places[0], "the snake crashed");
        let (Some(head), Some(apple)) = (find(&vm, HEAD), find(&vm, APPLE)) else { continue };
        let ways = [
            (Keys::RIGHT, head + 2),
            (Keys::LEFT, head - 2),
            (Keys::DOWN, head + 2 * WIDTH),
            (Keys::UP, head - 2 * WIDTH),
        ];
        let open = ways
            .into_iter()
            .filter(|&(_, cell)| cell == apple || GRASS.contains(&vm.canvas().pixels[cell]));
        let distance = |cell: usize| {
            (cell % WIDTH).abs_diff(apple % WIDTH) + (cell / WIDTH).abs_diff(apple / WIDTH)
        };
        host.keys.modifiers = open.min_by_key(|&(_, cell)| distance(cell)).unwrap().0;
    }
    assert!(length(&vm) >= 20, "it grew only to {}", length(&vm));

    while vm.place() != traps.places[1] {
        vm.run_until(&mut host, u64::MAX, &traps);
    }
    (host.keys.last, host.keys.down) = (b'q', true);
    assert_eq!(vm.run(&mut host, 100), Stop::Halted(0));
}
