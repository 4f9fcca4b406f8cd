//! Runs a task on a thread pool while R's own thread watches for interrupts and shows progress.

use crate::convert::{Arg, IntoR};
use crate::interrupt::pending_condition;
use crate::memory::{self, Ledger};
use extendr_api::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use spacreg_core::monitor::{self, Monitor};
use spacreg_core::{Error as CoreError, Result as CoreResult};
use std::cell::{OnceCell, RefCell};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::mpsc::{channel, Receiver};
use std::sync::{Arc, Mutex, Once};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(100);
const QUIET_PERIOD: Duration = Duration::from_secs(2);

accepts! {
    struct Settings { threads: usize, progress: bool }
}

/// The last argument of every entry point.
pub type Runner = Arg<Settings>;

returns! {
    /// A panic, for a bug report.
    #[derive(Default)]
    struct Fault { message: String, place: String }
}

/// What a call gives R, which raises any condition itself: nothing unwinds across the boundary.
pub enum Outcome<T> {
    Done(CoreResult<T>),
    Panicked(Fault),
    /// The bytes that could not be allocated.
    OutOfMemory(usize),
    /// R's own interrupt or time-limit error.
    Stopped(Robj),
}

impl<T: IntoR> From<Outcome<T>> for Robj {
    fn from(outcome: Outcome<T>) -> Self {
        let (status, value) = match outcome {
            Outcome::Done(Ok(value)) => ("done", value.into_r()),
            Outcome::Done(Err(CoreError::Input(text))) => ("input", text.into()),
            Outcome::Done(Err(CoreError::Limit(text))) => ("limit", text.into()),
            Outcome::Done(Err(CoreError::Singular(text))) => ("singular", text.into()),
            Outcome::Done(Err(CoreError::Interrupted)) => ("stopped", ().into()),
            Outcome::Panicked(fault) => ("internal", fault.into_r()),
            Outcome::OutOfMemory(bytes) => ("memory", bytes.into_r()),
            Outcome::Stopped(condition) => ("stopped", condition),
        };
        list!(status = status, value = value).into()
    }
}

/// What the threads of one call share.
struct Call {
    monitor: Arc<Monitor>,
    ledger: Ledger,
    fault: Mutex<Option<Fault>>,
}

thread_local! {
    /// On R's thread: the idle pool, with the process that owns its threads.
    static IDLE: RefCell<Option<(u32, ThreadPool)>> = const { RefCell::new(None) };
    /// A pool of R's thread alone. A thread can join only one, so it is kept for good.
    static ALONE: OnceCell<Option<ThreadPool>> = const { OnceCell::new() };
    static CALL: RefCell<Option<Arc<Call>>> = const { RefCell::new(None) };
}

fn attach(call: Option<&Arc<Call>>) {
    monitor::attach(call.map(|call| Arc::clone(&call.monitor)));
    CALL.set(call.cloned());
}

/// Panics print nothing. The first of a call is kept for its condition.
fn record_panics() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        std::panic::set_hook(Box::new(|panic| {
            let (Some(call), payload) = (CALL.with_borrow(Clone::clone), panic.payload()) else {
                return;
            };
            let literal = payload.downcast_ref::<&str>().map(|text| text.to_string());
            let message = literal.or(payload.downcast_ref().cloned()).unwrap_or_default();
            let place = panic.location().map(ToString::to_string).unwrap_or_default();
            if let Ok(mut fault) = call.fault.lock() {
                fault.get_or_insert(Fault { message, place });
            };
        }));
    });
}

/// The pool is taken out while it works, so a call from one of R's event handlers gets its own.
fn take_pool(threads: usize) -> Option<ThreadPool> {
    match IDLE.take() {
        // A forked child has the pool but not its threads, and must not even drop it.
        Some((process, pool)) if process != std::process::id() => std::mem::forget(pool),
        Some((_, pool)) if pool.current_num_threads() == threads => return Some(pool),
        _ => {}
    }
    ThreadPoolBuilder::new().num_threads(threads).build().ok()
}

impl Call {
    fn outcome<T>(&self, result: Option<CoreResult<T>>) -> Outcome<T> {
        let fault = || self.fault.lock().ok().and_then(|mut fault| fault.take());
        result.map_or_else(|| Outcome::Panicked(fault().unwrap_or_default()), Outcome::Done)
    }

    /// Waits for the task to end, or for an allocation to fail.
    fn watch<T>(&self, result: &Receiver<Option<CoreResult<T>>>, progress: bool) -> Outcome<T> {
        let (started, mut stop, mut shown) = (Instant::now(), None, false);
        let outcome = loop {
            let received = result.recv_timeout(POLL);
            if let Some(bytes) = self.ledger.refused() {
                break Outcome::OutOfMemory(bytes);
            }
            if let Ok(result) = received {
                break stop.map_or_else(|| self.outcome(result), Outcome::Stopped);
            }
            stop = stop.or_else(|| pending_condition().inspect(|_| self.monitor.cancel()));
            if progress && started.elapsed() > QUIET_PERIOD {
                shown = true;
                let state = match self.monitor.progress() {
                    (0, 0) => "working".to_string(),
                    (done, 0) => format!("step {done}"),
                    (done, total) => format!("{} of {total}", done.min(total)),
                };
                reprint!("\rspacreg: {state}, {} s ", started.elapsed().as_secs());
            }
        };
        if shown {
            reprint!("\r{:50}\r", "");
        }
        outcome
    }

    /// Where no thread can start, as in webR. Nothing watches, so R sees an interrupt afterwards.
    fn run_alone<T: Send>(
        self: &Arc<Self>,
        task: impl FnOnce() -> Option<CoreResult<T>> + Send,
    ) -> Outcome<T> {
        let build = || ThreadPoolBuilder::new().num_threads(1).use_current_thread().build().ok();
        attach(Some(self));
        let result = ALONE.with(|pool| pool.get_or_init(build).as_ref()?.install(task));
        attach(None);
        self.outcome(result)
    }
}

impl Settings {
    pub fn run<T: Send + 'static>(
        &self,
        task: impl FnOnce() -> CoreResult<T> + Send + 'static,
    ) -> Outcome<T> {
        record_panics();
        let task = || catch_unwind(AssertUnwindSafe(task)).ok();
        let call =
            Arc::new(Call { monitor: Arc::default(), ledger: Ledger::new(), fault: None.into() });
        let Some(pool) = take_pool(self.threads.max(1)) else {
            return call.run_alone(task);
        };
        let attach_workers = |call: Option<&Arc<Call>>| {
            pool.broadcast(|_| {
                attach(call);
                // SAFETY: before `call` is dropped, the workers attach `None` or halt.
                unsafe { memory::attach(call.map(|call| &call.ledger)) };
            });
        };
        attach_workers(Some(&call));
        let (sender, receiver) = channel();
        pool.spawn(move || drop(sender.send(task())));
        let outcome = call.watch(&receiver, self.progress);
        if let Outcome::OutOfMemory(_) = outcome {
            call.monitor.cancel();
            let shared = Arc::clone(&call);
            pool.spawn_broadcast(move |_| shared.ledger.halt());
            // A result that was sent all the same holds blocks that are about to be freed.
            std::mem::forget(receiver);
            call.ledger.reclaim(pool.current_num_threads());
            std::mem::forget(pool);
        } else {
            attach_workers(None);
            IDLE.set(Some((std::process::id(), pool)));
        }
        outcome
    }
}

/// Respects CPU affinity and container quotas.
#[extendr]
fn available_cores() -> i32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().min(1024) as i32)
}

extendr_module! {
    mod runner;
    fn available_cores;
}
