//! A list of notes that every open copy shares. Start `gqlcached`, then run this twice.
//! Tick "Offline", edit in both windows, and untick it to see the changes sent.

mod server;
mod store;

use std::time::Duration;

use eframe::egui::{self, CentralPanel, Color32, Key, TextEdit, Ui, ViewportBuilder};
use gqlcache_client::QueueCounts;
use store::{Action, Note, Store, Update};

fn main() -> eframe::Result {
    let viewport = ViewportBuilder::default().with_inner_size([420.0, 300.0]);
    let options = eframe::NativeOptions { viewport, ..Default::default() };
    eframe::run_native(
        "Shared notes",
        options,
        Box::new(|creation| {
            let context = creation.egui_ctx.clone();
            let store = Store::open(move || context.request_repaint())?;
            Ok(Box::new(App {
                store,
                notes: Vec::new(),
                queue: QueueCounts::default(),
                draft: String::new(),
                typing: None,
                error: None,
            }))
        }),
    )
}

struct App {
    store: Store,
    notes: Vec<Note>,
    /// How many changes are in the queue, and how many the server has refused.
    queue: QueueCounts,
    draft: String,
    /// The id and text of the note being typed in, which is sent when its field loses the focus.
    typing: Option<(String, String)>,
    error: Option<String>,
}

impl eframe::App for App {
    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        for update in self.store.updates.try_iter() {
            match update {
                Ok(Update::Notes(notes)) => {
                    self.notes = notes;
                    self.error = None;
                }
                Ok(Update::Queue(counts)) => self.queue = counts,
                Err(error) => self.error = Some(error.to_string()),
            }
        }
        CentralPanel::default().show(ui, |ui| {
            ui.heading("Shared notes");
            ui.horizontal(|ui| self.status(ui));
            if let Some(error) = &self.error {
                ui.colored_label(Color32::LIGHT_RED, error);
            }
            self.new_note(ui);
            ui.separator();
            egui::ScrollArea::vertical().show(ui, |ui| self.list(ui));
        });
        ui.ctx().request_repaint_after(Duration::from_secs(1));
    }
}

impl App {
    fn status(&mut self, ui: &mut Ui) {
        let mut offline = server::is_offline();
        if ui.checkbox(&mut offline, "Offline").changed() {
            self.error = server::set_offline(offline).err().map(|error| error.to_string());
            self.store.client.send_now();
        }
        if !self.store.client.is_connected() {
            ui.weak("Waiting for gqlcached");
        }
        let QueueCounts { waiting, failed, .. } = self.queue;
        if waiting > 0 {
            ui.weak(format!("{waiting} not sent"));
        }
        if failed > 0 && ui.button(format!("Dismiss {failed} refused")).clicked() {
            let _ = self.store.actions.send(Action::DismissFailed);
        }
    }

    fn new_note(&mut self, ui: &mut Ui) {
        let field = ui.add(TextEdit::singleline(&mut self.draft).hint_text("New note, then Enter"));
        if field.lost_focus() && ui.input(|it| it.key_pressed(Key::Enter)) && !self.draft.is_empty()
        {
            let _ = self.store.actions.send(Action::Add(std::mem::take(&mut self.draft)));
            field.request_focus();
        }
    }

    fn list(&mut self, ui: &mut Ui) {
        let act = |action| drop(self.store.actions.send(action));
        let typing = self.typing.take();
        for note in &mut self.notes {
            let typed = typing.as_ref().filter(|(id, _)| *id == note.id);
            if let Some((_, text)) = typed {
                note.text.clone_from(text);
            }
            ui.horizontal(|ui| {
                let ticked = ui.checkbox(&mut note.done, "").changed();
                let id = egui::Id::unique(&note.id);
                let field = ui.add(TextEdit::singleline(&mut note.text).id(id));
                let is_edited = field.changed() || typed.is_some();
                if is_edited && field.has_focus() {
                    self.typing = Some((note.id.clone(), note.text.clone()));
                }
                if ticked || (is_edited && !field.has_focus()) {
                    act(Action::Edit(note.clone()));
                }
                if ui.button("Delete").clicked() {
                    act(Action::Delete(note.id.clone()));
                }
            });
        }
    }
}
