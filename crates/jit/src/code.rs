//! Executable memory, and its share of the cap.

#![allow(unsafe_code, reason = "freeing compiled code")]

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use cranelift_jit::JITModule;
use cranelift_module::FuncId;

/// The bytes of executable memory that one machine holds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Usage(Arc<AtomicUsize>);

impl Usage {
    pub(crate) fn bytes(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }
}

/// The functions of one [`Unit`](crate::Unit). Dropping it frees them.
///
/// `cranelift-jit` frees only whole modules and cannot redefine a function, so each unit is a
/// module of its own, and calls between units go through tables that their machine keeps.
pub struct Code {
    /// `None` only while it is dropped.
    module: Option<Box<JITModule>>,
    usage: Usage,
    charged: usize,
}

impl Code {
    const PAGE: usize = 4096;

    pub(crate) fn new(module: JITModule, usage: Usage) -> Code {
        Code { module: Some(Box::new(module)), usage, charged: 0 }
    }

    pub(crate) fn module(&mut self) -> &mut JITModule {
        self.module.as_mut().expect("the module is there until the drop")
    }

    /// Counts one more function of `bytes` toward the cap. Each may have pages to itself.
    pub(crate) fn charge(&mut self, bytes: usize) {
        let pages = bytes.next_multiple_of(Self::PAGE);
        self.charged += pages;
        self.usage.0.fetch_add(pages, Ordering::Relaxed);
    }

    /// Where a function of this unit starts. Whoever calls it must keep `self` alive meanwhile.
    pub fn address(&self, function: FuncId) -> *const u8 {
        let module = self.module.as_ref().expect("the module is there until the drop");
        module.get_finalized_function(function)
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        self.usage.0.fetch_sub(self.charged, Ordering::Relaxed);
        if let Some(module) = self.module.take() {
            // SAFETY: calling an `address` is itself unsafe, and its caller vouches that `self`
            // outlives the call. So nothing runs in this memory now, or will.
            unsafe { module.free_memory() };
        }
    }
}
