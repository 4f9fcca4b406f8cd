//! Runs a task on a thread pool while R's own thread watches for interrupts and shows progress.

use crate::convert::Arg;
use crate::jumps::pending_condition;
use crate::results::{reply, IntoR};
use crate::{pages, pool};
use extendr_api::prelude::*;
use spacreg_core::linalg::workspace;
use spacreg_core::monitor::{self, Monitor};
use spacreg_core::{Error as CoreError, Result as CoreResult};
use std::cell::RefCell;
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
    /// R's own interrupt or time-limit error.
    Stopped(Robj),
}

impl<T: IntoR> From<Outcome<T>> for Robj {
    fn from(outcome: Outcome<T>) -> Self {
        let made = match outcome {
            Outcome::Done(Ok(value)) => reply("done", value),
            Outcome::Done(Err(CoreError::Input(text))) => reply("input", text),
            Outcome::Done(Err(CoreError::Limit(text))) => reply("limit", text),
            Outcome::Done(Err(CoreError::Singular(text))) => reply("singular", text),
            Outcome::Done(Err(CoreError::Memory(bytes))) => reply("memory", bytes),
            Outcome::Done(Err(CoreError::Interrupted)) => reply("stopped", None::<Robj>),
            Outcome::Panicked(fault) => reply("internal", fault),
            Outcome::Stopped(condition) => reply("stopped", condition),
        };
        made.unwrap_or_else(|refusal| {
            // The result has been freed by now.
            pages::release_free();
            // `NULL` says that R had no room even for the refusal.
            reply("refused", refusal).unwrap_or_default()
        })
    }
}

/// What the threads of one call share.
#[derive(Default)]
struct Call {
    monitor: Arc<Monitor>,
    fault: Mutex<Option<Fault>>,
}

thread_local! {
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

impl Call {
    fn outcome<T>(&self, result: Option<CoreResult<T>>) -> Outcome<T> {
        let fault = || self.fault.lock().ok().and_then(|mut fault| fault.take());
        result.map_or_else(|| Outcome::Panicked(fault().unwrap_or_default()), Outcome::Done)
    }

    /// Waits for the task to end.
    fn watch<T>(&self, result: &Receiver<Option<CoreResult<T>>>, progress: bool) -> Outcome<T> {
        let (started, mut stop, mut shown) = (Instant::now(), None, false);
        let outcome = loop {
            if let Ok(result) = result.recv_timeout(POLL) {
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

    /// Where no thread can start, as in webR or with little memory. Nothing watches, so R sees an
    /// interrupt afterwards.
    fn run_alone<T: Send>(
        self: &Arc<Self>,
        task: impl FnOnce() -> Option<CoreResult<T>> + Send,
    ) -> Outcome<T> {
        if let Err(lack) = workspace::try_claim() {
            return Outcome::Done(Err(lack));
        }
        attach(Some(self));
        let result = pool::run_alone(task);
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
        let call = Arc::new(Call::default());
        let Some(workers) = pool::take(self.threads.max(1)) else {
            return call.run_alone(task);
        };
        workers.broadcast(|_| attach(Some(&call)));
        let (sender, receiver) = channel();
        workers.spawn(move || drop(sender.send(task())));
        let outcome = call.watch(&receiver, self.progress);
        workers.broadcast(|_| attach(None));
        pool::put_back(workers);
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
