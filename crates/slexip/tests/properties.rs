//! The contract holds for any image and any source.

use proptest::prelude::*;
use quintet_core::{
    BufferHost, Engine, Host, Interrupt, Limit, Loader, Location, Place, Program, Settings, Stop,
    Traps,
};
use quintet_slexip::{Image, TOOLCHAIN};
use quintet_testkit::{self as testkit, budgets, seeded, word_soup};

fn assemble(text: &str) -> Box<dyn Program> {
    testkit::assemble(TOOLCHAIN, &Loader::default(), text)
}

/// Random pixels, many of them opcodes or parts of near addresses, behind sound registers or not.
fn image() -> impl Strategy<Value = String> {
    let pixel = prop_oneof![
        Just(0u8),
        0x20..0x28u8,
        0x40..0x60u8,
        prop::sample::select(&[0x1d, 0x10, 0x30, 0xc1, 0xd5, 0xa2, 0xee][..]),
        any::<u8>(),
    ];
    let header = prop_oneof![
        Just(".bare".to_owned()),
        (0..4).prop_map(|direction| format!("SD: .byte {direction} << 4")),
    ];
    (header, 1..40usize, prop::collection::vec(pixel, 18..300)).prop_map(
        |(header, width, pixels)| {
            let height = (pixels.len() + 40).div_ceil(width);
            let hex: String = pixels.iter().map(|pixel| format!("{pixel:02x}")).collect();
            format!(".canvas {width}, {height}\n{header}\n.hex \"{hex}\"\n.palette 9, {width}")
        },
    )
}

const WORDS: &[&str] = &[
    "CVM", "ADD", "BNE", "LDM", "TURN", "HLT", "JSR", "down", "up", "a", "a:", "@b", "@b:", "m",
    "=", ",", ",", "(", ")", "#", "*", "-", "1", "70", "$FFFF", "\"s\"", "'c'", "SD", "xy",
    ".byte", ".org", ".at", ".res", ".pad", ".canvas", ".bare", ".macro", ".repeat", ".if",
    ".else", ".end", "\n", "\n",
];

/// Whole statements, which get further into the assembler than loose words do.
const STATEMENTS: &[&str] = &[
    "a:",
    "b:",
    "@c:",
    "SD:",
    "CS = a",
    "n = b - a\n",
    "BNE a\n",
    "BCC b\n",
    "BEQ -3\n",
    "JSR b\n",
    "ADD a, #n\n",
    "LDM a, (b), SD\n",
    "CPM LFSR, #3\n",
    "INC a + 1\n",
    "HLT\n",
    "TURN down\n",
    "TURN left\n",
    "TURN right\n",
    ".at 9, 9, up\n",
    ".org 65535\n",
    ".org 70, left\n",
    ".res 200\n",
    ".res 9, 1\n",
    ".align 16\n",
    ".pad 300\n",
    ".word a\n",
    ".canvas 7, 90\n",
    ".canvas 3, 7\n",
    ".canvas 300, 250\n",
    ".bare\n",
    ".stack 900\n",
    ".entry b\n",
    ".rect 1, 1, 2, 5, 7\n",
];

/// Calls, turns, random numbers and rewritten code, in a loop that runs long enough to be traced.
const BUSY: &str = "
        .at 20, 10
again:  JSR outer
        CMM LFSR, $500, n
        TURN down
        INC n
        BNE @on
        XOR CH + 1, #1
@on:    TURN left
        XOR toggle, #1
        TURN up
        TURN right
        JMP again
        .at 0, 30
outer:  PHM n
        JSR toggle
        PLM m
        RSR
toggle: INC m
        RSR
n:      .res 1
m:      .res 1";

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn any_image_keeps_the_contract(text in image(), budgets in budgets(500), lead in 0..30u64) {
        let image = assemble(&text);
        testkit::check_round_trip(TOOLCHAIN, &Loader::default(), &*image);
        testkit::check_budgets(&*image, b"", &budgets);
        testkit::check_snapshots(&*image, Engine::Interp, b"", &budgets);
        testkit::check_traps(&*image, b"", lead, 100);
    }

    #[test]
    fn any_source_keeps_the_contract(text in prop_oneof![word_soup(WORDS), word_soup(STATEMENTS)]) {
        testkit::check_any_source(TOOLCHAIN, &Loader::default(), text.as_bytes());
    }
}

#[test]
fn traps_are_never_late_once_traces_run() {
    let program = assemble(BUSY);
    for lead in (0..28).step_by(3).chain([2, 8]) {
        testkit::check_traps(&*program, b"", lead, 5000);
    }
}

#[test]
fn a_rare_trap_pauses_the_run_only_when_it_springs() {
    let program = assemble("again: INC 100\nBNE again\nINC 101\nBNE again\nINC 102\nJMP again");
    let mut each: [Traps; 3] = Default::default();
    each[0].places.push(Place::Address(44));
    each[1].watches.push(Location::Memory(102));
    each[2].watches.push(Location::Cell { x: 38, y: 1 });
    for (traps, extra) in each.iter().zip([0, 1, 1]) {
        let mut vm = program.start(&Settings::default()).unwrap();
        vm.run_until(&mut BufferHost::default(), u64::MAX, traps);
        assert_eq!(vm.steps(), 256 * (2 * 256 + 2) + extra, "{traps:?}");
    }
}

#[test]
fn pacing_counts_pixels_and_notices_the_clock() {
    let program = assemble("again: INC 100\nBNE again\nINC 101\nBNE again\nINC CS\nJMP again");
    let (mut vm, mut host) = (program.start(&Settings::default()).unwrap(), BufferHost::default());
    for (ticks, expected) in [(0, 0), (1, 3), (2, 5), (99_999, 100_005)] {
        vm.run_paced(&mut host, u64::MAX, ticks);
        assert_eq!(vm.clock().unwrap().ticks, expected);
    }
    vm.run_paced(&mut host, u64::MAX, u64::MAX);
    let clock = vm.clock().unwrap();
    assert_eq!((clock.hertz, clock.ticks), (1_000_000 + 65_536, 256 * 257 * 5 + 3));
}

#[test]
fn endless_huge_resizes_give_the_host_its_say() {
    struct Impatient;
    impl Host for Impatient {
        fn write(&mut self, _: &[u8]) -> Result<(), Interrupt> {
            Ok(())
        }
        fn poll(&mut self) -> Result<(), Interrupt> {
            Err(Interrupt::Timeout)
        }
    }
    for (width, most_steps) in [(10_000, 1), (1, 100)] {
        let program = assemble(&format!(".canvas {width}, 100\nagain: XOR CH, #$FF\nJMP again"));
        let mut vm = program.start(&Settings::default()).unwrap();
        assert_eq!(vm.run(&mut Impatient, u64::MAX), Stop::Limit(Limit::Time));
        assert!(vm.steps() <= most_steps && vm.picture().is_some());
    }
}

#[test]
fn a_disassembly_reads_as_source() {
    let text = ".canvas 10, 14\n.at 0, 4\nagain: JSR f\nBNE again\nCVM $10, SD\nf: RSR
                .at 5, 8, down\nINC n\nRSR\n.org 34\nn: .byte 7\n.stack 2";
    let binary = assemble(text).binary().unwrap();
    let listing = Image::load(&binary, &Loader::default()).unwrap().disassemble().unwrap();
    let lines: Vec<&str> = listing.lines().map(str::trim).collect();
    for expected in [
        &[".word CS, SP, IK, MK, LFSR, PC, SD, CW, CH"][..],
        &["data_0022:"],
        &["start:", "JSR routine_0031", "BNE start", "CVM $10, SD", "routine_0031:", "RSR"],
        &[".org $0055, down", "INC data_0022", "RSR"],
    ] {
        assert!(lines.windows(expected.len()).any(|found| found == expected), "{listing}");
    }
}
