//! The one record of counters.

use crate::base::codec::{Decoder, Encoder};
use crate::base::store::{Store, space};
use crate::base::time::Timeline;
use crate::base::{Result, Stamp};
use crate::tracking::{history, journal};

/// Counters that are written with every batch.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Meta {
    /// The timeline's skew and its last stamp.
    pub skew: u64,
    pub last: Stamp,
    /// When everything written so far has gone.
    pub horizon: Stamp,
    pub journal: journal::Position,
    pub history: history::Position,
    /// When something was last evicted.
    pub last_eviction: Stamp,
}

impl Meta {
    /// Loads the counters, and sets the timeline by them.
    pub fn load(store: &dyn Store, timeline: &Timeline) -> Result<Self> {
        let meta = match store.load(&[space::META], |bytes| Some(Self::decode(bytes)))? {
            None => Self::default(),
            Some(Some(meta)) => meta,
            // Without them the journal cannot be trusted, and nothing is known to have gone.
            Some(None) => Self {
                horizon: Stamp::NEVER,
                journal: journal::Position::starting(timeline.now()),
                history: history::Position::default().forgetting(timeline.now()),
                last_eviction: timeline.now(),
                ..Self::default()
            },
        };
        timeline.resume(meta.skew, meta.last);
        Ok(meta)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.number(self.skew);
        out.stamp(self.last);
        out.stamp(self.horizon);
        self.journal.encode(&mut out);
        self.history.encode(&mut out);
        out.stamp(self.last_eviction);
        out.finish()
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        let (skew, last, horizon) = (from.number()?, from.stamp()?, from.stamp()?);
        let journal = journal::Position::decode(from)?;
        let (history, last_eviction) = match from.is_at_end() {
            true => (history::Position::default(), last),
            false => (history::Position::decode(from)?, from.stamp()?),
        };
        Some(Self { skew, last, horizon, journal, history, last_eviction })
    }
}
