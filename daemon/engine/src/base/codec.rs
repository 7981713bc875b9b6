//! The primitives of the disk format: LEB128 numbers, length-prefixed text, and stamps.
//!
//! The fields of a record mostly share a handful of stamps, so a stamp is spelled out once and
//! then referred to by its position. A long list has new stamps for each page, so the table of
//! them starts again when it is full.

use crate::base::time::{Stamp, Validity};

const REMEMBERED_STAMPS: usize = 32;
/// In place of a position, which counts from 1: the stamp is spelled out.
const NEW_STAMP: usize = 0;
/// The same, and it is the first of a new table.
const NEW_TABLE: usize = REMEMBERED_STAMPS + 1;

#[derive(Default)]
pub struct Encoder {
    bytes: Vec<u8>,
    stamps: [Stamp; REMEMBERED_STAMPS],
    known: usize,
}

impl Encoder {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), ..Self::default() }
    }

    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }

    #[inline]
    pub fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    pub fn size(&mut self, size: usize) {
        self.number(size as u64);
    }

    pub fn flag(&mut self, flag: bool) {
        self.bytes.push(flag.into());
    }

    /// For numbers whose high bits are usually set.
    pub fn hash(&mut self, hash: u64) {
        self.bytes.extend(hash.to_le_bytes());
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.size(bytes.len());
        self.bytes.extend_from_slice(bytes);
    }

    pub fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    pub fn optional_text(&mut self, text: Option<&str>) {
        self.flag(text.is_some());
        if let Some(text) = text {
            self.text(text);
        }
    }

    pub fn list<T>(&mut self, items: &[T], mut each: impl FnMut(&mut Self, &T)) {
        self.size(items.len());
        items.iter().for_each(|item| each(self, item));
    }

    #[inline]
    pub fn stamp(&mut self, stamp: Stamp) {
        match self.stamps[..self.known].iter().rposition(|known| *known == stamp) {
            Some(position) => self.size(position + 1),
            None => self.new_stamp(stamp),
        }
    }

    /// Spells a stamp out, without searching for it among those that are known.
    pub fn new_stamp(&mut self, stamp: Stamp) {
        let is_full = self.known == REMEMBERED_STAMPS;
        self.size(if is_full { NEW_TABLE } else { NEW_STAMP });
        self.number(stamp.0);
        self.known %= REMEMBERED_STAMPS;
        self.stamps[self.known] = stamp;
        self.known += 1;
    }

    pub fn validity(&mut self, validity: Validity) {
        self.stamp(validity.written);
        self.stamp(validity.expires);
        self.stamp(validity.gone);
    }
}

/// Reads what an [`Encoder`] wrote. Damaged bytes give `None`, never a panic.
pub struct Decoder<'a> {
    bytes: &'a [u8],
    stamps: [Stamp; REMEMBERED_STAMPS],
    known: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, stamps: Default::default(), known: 0 }
    }

    /// Whether nothing is left, as where a value was written before its format grew.
    pub fn is_at_end(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.bytes.split_off_first()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    pub fn size(&mut self) -> Option<usize> {
        self.number()?.try_into().ok()
    }

    pub fn flag(&mut self) -> Option<bool> {
        Some(self.number()? != 0)
    }

    pub fn hash(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.bytes.split_off(..8)?.try_into().ok()?))
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.size()?;
        self.bytes.split_off(..length)
    }

    pub fn text<T: From<&'a str>>(&mut self) -> Option<T> {
        str::from_utf8(self.bytes()?).ok().map(T::from)
    }

    pub fn optional_text<T: From<&'a str>>(&mut self) -> Option<Option<T>> {
        if self.flag()? { self.text().map(Some) } else { Some(None) }
    }

    pub fn list<T>(&mut self, mut each: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let length = self.size()?;
        // A damaged length must not size an allocation.
        let mut items = Vec::with_capacity(length.min(1024));
        for _ in 0..length {
            items.push(each(self)?);
        }
        Some(items)
    }

    pub fn stamp(&mut self) -> Option<Stamp> {
        match self.size()? {
            NEW_STAMP => {}
            NEW_TABLE => self.known = 0,
            position => return self.stamps[..self.known].get(position - 1).copied(),
        }
        let stamp = Stamp(self.number()?);
        if self.known < REMEMBERED_STAMPS {
            self.stamps[self.known] = stamp;
            self.known += 1;
        }
        Some(stamp)
    }

    pub fn validity(&mut self) -> Option<Validity> {
        Some(Validity { written: self.stamp()?, expires: self.stamp()?, gone: self.stamp()? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stamps_read_back_however_many_there_are() {
        let stamps: Vec<_> = (0..500).map(|n| Stamp(1 << 40 | (n / 5))).collect();
        let mut out = Encoder::default();
        out.list(&stamps, |out, stamp| out.stamp(*stamp));
        let bytes = out.finish();
        assert!(bytes.len() < 3 * stamps.len());
        assert_eq!(Decoder::new(&bytes).list(Decoder::stamp), Some(stamps));
    }
}
