//! `top`: one live screen.
//!
//! `poll` reads from the daemon, `state` holds that and what the keys have chosen, and `draw` shows
//! it. Reading runs beside the keyboard, so a daemon that hangs does not trap the user.

mod draw;
mod poll;
mod state;
mod style;

use std::io::{self, IsTerminal};
use std::thread;

use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEventKind};
use tokio::sync::{mpsc, watch};

use self::poll::{Focus, Reading};
use self::state::State;
use crate::daemon::Target;
use crate::failure::{Exit, Failure, Result};
use crate::output::Output;
use crate::platform;

/// How many keys are taken between two draws.
const MOST_EVENTS: usize = 256;

pub async fn run(target: &Target, out: &mut Output) -> Result {
    if out.json || !out.is_terminal() || !io::stdin().is_terminal() {
        return Err(Failure::usage("top draws on a terminal, and has no other output")
            .hint("`gqlcache monitor` and `gqlcache stats` print the same, also with --json"));
    }
    // With no daemon at all, fail as the other commands do. One that goes later is waited for.
    target.connect().await?;

    let (focus, focus_receiver) = watch::channel(Focus::default());
    let (readings_sender, readings) = mpsc::channel(1);
    let polling = poll::run(target, focus_receiver, readings_sender);
    let result = async {
        let mut terminal = ratatui::try_init()?;
        tokio::select! {
            result = interact(&mut terminal, focus, readings) => result,
            // Catching it lets the terminal be restored.
            () = platform::asked_to_terminate() => Ok(()),
            never = polling => match never {},
        }
    }
    .await;
    let restored = ratatui::try_restore();
    result
        .and(restored)
        .map_err(|error| Failure::failed(format!("the terminal failed: {error}")))?;
    Ok(Exit::Success)
}

/// Draws after keys and after every reading, until the user quits.
async fn interact(
    terminal: &mut DefaultTerminal,
    focus: watch::Sender<Focus>,
    mut readings: mpsc::Receiver<Result<Reading>>,
) -> io::Result<()> {
    let mut events = terminal_events();
    let mut state = State::default();
    while !state.quit {
        terminal.draw(|frame| draw::screen(frame, &mut state))?;
        // Keys may come faster than the screen is drawn, and must not keep the daemon from being read.
        tokio::task::yield_now().await;
        let mut arrived = Vec::new();
        tokio::select! {
            Some(reading) = readings.recv() => state.update(reading),
            1.. = events.recv_many(&mut arrived, MOST_EVENTS) => {}
        }
        for event in arrived {
            match event? {
                Event::Key(key) if key.kind != KeyEventKind::Release => state.press(key),
                _ => {}
            }
        }
        if *focus.borrow() != state.focus {
            focus.send_replace(state.focus.clone());
        }
    }
    Ok(())
}

/// Reading the keyboard blocks, so it gets a thread, which ends with the process.
fn terminal_events() -> mpsc::Receiver<io::Result<Event>> {
    let (sender, receiver) = mpsc::channel(MOST_EVENTS);
    thread::spawn(move || while sender.blocking_send(event::read()).is_ok() {});
    receiver
}
