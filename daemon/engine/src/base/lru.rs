use std::hash::Hash;

use hashlink::LinkedHashMap;

/// A map that knows its weight in bytes, and which value was used longest ago.
pub struct Lru<K, V> {
    items: LinkedHashMap<K, (V, usize)>,
    weight: usize,
}

impl<K, V> Default for Lru<K, V> {
    fn default() -> Self {
        Self { items: LinkedHashMap::default(), weight: 0 }
    }
}

impl<K: Hash + Eq, V> Lru<K, V> {
    /// What an item costs besides itself: its key, its links and the allocator's share.
    const OVERHEAD: usize = size_of::<(K, V)>() + 64;

    /// Finds a value, and counts that as a use.
    pub fn get(&mut self, key: &K) -> Option<&V> {
        self.items.to_back(key).map(|(value, _)| &*value)
    }

    /// Finds a value to change in a way that leaves its weight alone.
    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.items.get_mut(key).map(|(value, _)| value)
    }

    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.items.values().map(|(value, _)| value)
    }

    pub fn contains(&self, key: &K) -> bool {
        self.items.contains_key(key)
    }

    pub fn insert(&mut self, key: K, value: V, weight: usize) {
        let weight = weight + Self::OVERHEAD;
        self.weight += weight;
        self.weight -= self.items.insert(key, (value, weight)).map_or(0, |(_, weight)| weight);
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let (value, weight) = self.items.remove(key)?;
        self.weight -= weight;
        Some(value)
    }

    /// Removes the oldest item, if the map weighs more than `limit`.
    pub fn pop_over(&mut self, limit: usize) -> Option<(K, V)> {
        if self.weight <= limit {
            return None;
        }
        let (key, (value, weight)) = self.items.pop_front()?;
        self.weight -= weight;
        Some((key, value))
    }

    pub fn shrink(&mut self, limit: usize) {
        while self.pop_over(limit).is_some() {}
    }

    pub fn weight(&self) -> usize {
        self.weight
    }
}
