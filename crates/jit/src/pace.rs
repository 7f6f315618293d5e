//! When `auto` can afford to compile: it must never be noticeably slower than interpreting.

use std::sync::LazyLock;
use std::time::Duration;

/// What a small unit takes to compile.
const TYPICAL_JOB: Duration = Duration::from_millis(3);

/// Whether another job may start, in a run of `age` that has `spent` so long compiling.
pub(crate) fn allows_job(age: Duration, spent: Duration) -> bool {
    static HAS_SPARE_CORE: LazyLock<bool> =
        LazyLock::new(|| std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1));
    is_affordable(age, spent, *HAS_SPARE_CORE)
}

fn is_affordable(age: Duration, spent: Duration, has_spare_core: bool) -> bool {
    if has_spare_core {
        // The other core is free, but it shares caches, and is not ours to keep busy for ever.
        spent <= Duration::from_millis(200) + age / 4
    } else {
        spent + TYPICAL_JOB <= age / 12
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_core_compiles_only_what_the_run_has_paid_for() {
        let ms = Duration::from_millis;
        assert!(is_affordable(ms(2), ms(0), true));
        assert!(!is_affordable(ms(2), ms(0), false));
        assert!(is_affordable(ms(40), ms(0), false));
        assert!(!is_affordable(ms(1000), ms(100), false));
    }
}
