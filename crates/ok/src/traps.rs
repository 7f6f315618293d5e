//! A debugger's traps, in terms that translated code can check.

use quintet_core::{Place, Traps};

use crate::inspect::Storage;
use crate::interp::Watch;
use crate::ram::Ram;
use crate::ring::Side;
use crate::{Vm, engine};

/// These may spring early, but never late.
pub(crate) struct Armed {
    /// Sorted.
    stops: Vec<u32>,
    /// Each with the value that it had.
    watches: Vec<(Storage, u32)>,
    /// While the return stack is this high, the calls that are waited for cannot have returned.
    floor: u8,
}

impl Armed {
    /// `None` if the very next step may spring one.
    pub(crate) fn new(vm: &Vm, traps: &Traps) -> Option<Armed> {
        let address = |place: &Place| if let Place::Address(at) = place { Some(*at) } else { None };
        let mut stops: Vec<u32> = traps.places.iter().filter_map(address).collect();
        let mut floor = 0;
        if let Some(outer_calls) = traps.depth_below.checked_sub(1) {
            let (call, height) = vm.image.calls_on(vm.return_stack()).nth(outer_calls)?;
            floor = height as u8;
            // There its return address does not count as a call.
            stops.extend(call.pushed_at..=call.jump_at);
        }
        stops.sort_unstable();
        let watched = traps.watches.iter().filter_map(|location| vm.locate(location));
        Some(Armed { stops, watches: watched.map(|at| (at, vm.read(at))).collect(), floor })
    }

    pub(crate) fn stops(&self) -> &[u32] {
        &self.stops
    }

    /// Translated code does not keep the stack pointers step by step.
    pub(crate) fn needs_every_step(&self) -> bool {
        self.watches.iter().any(|(storage, _)| matches!(storage, Storage::Pointer(_)))
    }
}

impl Watch for Armed {
    fn floor(&self) -> u8 {
        self.floor
    }

    fn has_changed(&self, ram: &Ram) -> bool {
        self.watches.iter().any(|&(storage, was)| match storage {
            Storage::Ram { address, size } => ram.load(address, size) != was,
            Storage::Pointer(_) => false,
        })
    }
}

impl engine::Traps for Armed {
    fn has_sprung(&self, vm: &Vm) -> bool {
        vm.rings[Side::Return].pointer < self.floor
            || self.stops.binary_search(&vm.pc).is_ok()
            || self.watches.iter().any(|&(storage, was)| vm.read(storage) != was)
    }
}
