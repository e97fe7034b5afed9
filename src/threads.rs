//! Thread pools, for the work that is not done by the workers of a pass.

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::diagnostics::{Error, Result};

/// Queries are evaluated by recursion, as deep as they nest, so threads need more stack than they get by default.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// A pool of its own. Rayon's global one would ignore the job's thread count, and belongs to the library's caller.
pub(crate) fn thread_pool(threads: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads.max(1)).stack_size(STACK_BYTES).build();
    pool.map_err(|why| Error::job(format!("cannot start {threads} threads: {why}")))
}
