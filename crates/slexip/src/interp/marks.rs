//! What the traces need to know of each address, so that one test guards a computed access.
//!
//! A pixel that a trace was translated from is [`BAKED`], and one that has been written, or that a
//! trace writes, is [`VOLATILE`]. None is both: a volatile pixel is read when the trace runs, and a
//! write to a baked one throws every trace away.

/// The address is N or more, and names another pixel.
pub(super) const BEYOND: u8 = 1 << 0;
/// The pixel is part of a register.
pub(super) const REGISTER: u8 = 1 << 1;
/// The pixel is part of a register that a trace keeps elsewhere, or changes in mid-instruction.
pub(super) const HELD: u8 = 1 << 2;
pub(super) const BAKED: u8 = 1 << 3;
pub(super) const VOLATILE: u8 = 1 << 4;
/// A debugger is to hear of each write to the pixel.
pub(super) const WATCHED: u8 = 1 << 5;
/// A debugger is to hear when the run gets here.
pub(super) const BREAKPOINT: u8 = 1 << 6;

/// The marks that keep a trace from reading, and from writing, an address that it has computed.
pub(super) const NO_READ: u8 = BEYOND | HELD;
pub(super) const NO_WRITE: u8 = BEYOND | REGISTER | BAKED | WATCHED;
