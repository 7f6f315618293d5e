//! Compiles a small unit and runs it.

#![cfg(all(target_pointer_width = "64", any(target_arch = "x86_64", target_arch = "aarch64")))]
#![allow(unsafe_code, reason = "calling compiled code")]

use std::time::Duration;

use quintet_core::Engine;
use quintet_jit::codegen::ir::InstBuilder;
use quintet_jit::codegen::ir::types::I64;
use quintet_jit::{Compiled, Compiler, FuncId, Refused, Unit};

extern "C" fn triple(n: i64) -> i64 {
    n * 3
}

/// `outer(n) = inner(n) + n`, where `inner` calls [`triple`].
fn job(unit: &mut Unit<'_>) -> Result<FuncId, Refused> {
    let signature = unit.signature(&[I64], &[I64]);
    let (inner, outer) = (unit.declare(&signature)?, unit.declare(&signature)?);
    unit.define(inner, |b, params| {
        let call = b.call_helper(triple as *const () as usize, params, &[I64]);
        let result = b.inst_results(call)[0];
        b.ins().return_(&[result]);
    })?;
    unit.define(outer, |b, params| {
        let inner = b.function(inner);
        let call = b.ins().call(inner, params);
        let result = b.inst_results(call)[0];
        let sum = b.ins().iadd(result, params[0]);
        b.ins().return_(&[sum]);
    })?;
    Ok(outer)
}

fn call(compiled: &Compiled<FuncId>, n: i64) -> i64 {
    let address = compiled.code.address(compiled.info);
    // SAFETY: `job` gave the function this signature, and `compiled` is borrowed for the call.
    unsafe { std::mem::transmute::<*const u8, extern "C" fn(i64) -> i64>(address)(n) }
}

fn wait_for<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    loop {
        match attempt() {
            Some(result) => return result,
            None => std::thread::yield_now(),
        }
    }
}

#[test]
fn both_compiling_engines_give_code_that_runs() {
    for engine in [Engine::Jit, Engine::Auto] {
        let mut compiler = Compiler::new(engine, Duration::from_millis(1));
        wait_for(|| compiler.is_ready().then_some(()));
        compiler.start(job);
        assert!(!compiler.is_ready());
        let compiled = wait_for(|| compiler.take_finished()).unwrap();
        assert_eq!(call(&compiled, 5), 20);
        assert_eq!(compiler.stats(0).compiled_units, 1);
    }
}

#[test]
fn the_cap_stops_compiling_until_code_is_dropped() {
    let mut compiler = Compiler::new(Engine::Jit, Duration::ZERO);
    let mut kept = Vec::new();
    while compiler.is_ready() {
        compiler.start(job);
        kept.push(compiler.take_finished().unwrap().unwrap());
    }
    assert_eq!(kept.len(), 8192);
    kept.pop();
    assert!(compiler.is_ready());
}

#[test]
fn a_refusal_of_all_code_leaves_the_interpreter() {
    let mut compiler = Compiler::<()>::new(Engine::Jit, Duration::ZERO);
    compiler.start(|_| Err(Refused::AllCode));
    assert!(matches!(compiler.take_finished(), Some(Err(Refused::AllCode))));
    assert_eq!((compiler.engine(), compiler.is_ready()), (Engine::Interp, false));
}
