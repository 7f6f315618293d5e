//! Quintet's reversible debugger, tracer and profiler.
