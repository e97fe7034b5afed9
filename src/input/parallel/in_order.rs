//! Working ahead on several threads, with the results in order.

use std::collections::VecDeque;

use crossbeam_channel::bounded;
use rayon::Scope;

use crate::diagnostics::Result;
use crate::threads::thread_pool;

/// The number of items under way beyond one for each thread. They keep the threads busy while one item is slow.
const SPARE_ITEMS: usize = 2;

/// Gives `work(item)` for each item. The next few are being worked out meanwhile, on the scope's `thread_count` threads.
pub(crate) fn results_in_order<'r, 's, I: Send + 's, R: Send + 's>(
    threads: &'r Scope<'s>,
    thread_count: usize,
    mut items: impl Iterator<Item = I> + 'r,
    work: impl Fn(I) -> R + Copy + Send + 's,
) -> Box<dyn Iterator<Item = R> + 'r> {
    let mut under_way = VecDeque::new();
    Box::new(std::iter::from_fn(move || {
        while under_way.len() < thread_count + SPARE_ITEMS
            && let Some(item) = items.next()
        {
            let (sender, receiver) = bounded(1);
            threads.spawn(move |_| _ = sender.send(work(item)));
            under_way.push_back(receiver);
        }
        under_way.pop_front()?.recv().ok()
    }))
}

/// Does `work` for each number below `count` on threads of its own, and has the results taken in order.
pub(crate) fn work_in_order<R: Send>(
    threads: usize,
    count: usize,
    work: &(dyn Fn(usize) -> Result<R> + Sync),
    take: &mut dyn FnMut(R) -> Result<()>,
) -> Result<()> {
    let pool = thread_pool(threads.min(count))?;
    pool.in_place_scope(|scope| {
        results_in_order(scope, pool.current_num_threads(), 0..count, work).try_for_each(|done| take(done?))
    })
}

/// Cuts `items` into runs that each end as soon as their sizes add up to `enough`.
pub(crate) fn runs_of_size<I>(items: &[I], enough: u64, size_of: impl Fn(&I) -> u64) -> impl Iterator<Item = &[I]> {
    let mut size = 0_u64;
    items.split_inclusive(move |item| {
        size = size.saturating_add(size_of(item));
        let is_last = size >= enough;
        size = if is_last { 0 } else { size };
        is_last
    })
}
