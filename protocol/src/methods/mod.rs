//! The parameters and results of every method.

/// Defines messages. In JSON their fields are camelCase, and an optional one is left out when it
/// has its default value. Fields after `..` are the optional ones. A field after `=>` is a payload:
/// always written, always last, and null when it is not given.
macro_rules! messages {
    ($(
        $(#[$meta:meta])*
        $name:ident {
            $($(#[$required_meta:meta])* $required:ident: $required_type:ty,)*
            $(.. $($(#[$optional_meta:meta])* $optional:ident: $optional_type:ty,)*)?
            $(=> $(#[$last_meta:meta])* $last:ident: $last_type:ty,)?
        }
    )+) => {$(
        #[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "camelCase")]
        $(#[$meta])*
        pub struct $name {
            $($(#[$required_meta])* pub $required: $required_type,)*
            $($(
                $(#[$optional_meta])*
                #[serde(default, skip_serializing_if = "super::is_default")]
                #[serde(deserialize_with = "super::null_as_default")]
                pub $optional: $optional_type,
            )*)?
            $($(#[$last_meta])* #[serde(default)] pub $last: $last_type,)?
        }
    )+};
}

/// Defines messages that can gain fields without breaking a program. They are written as for
/// `messages!`. Each has a constructor that takes its required fields and its payload.
macro_rules! growing_messages {
    ($(
        $(#[$meta:meta])*
        $name:ident {
            $($(#[$required_meta:meta])* $required:ident: $required_type:ty,)*
            $(.. $($(#[$optional_meta:meta])* $optional:ident: $optional_type:ty,)*)?
            $(=> $(#[$last_meta:meta])* $last:ident: $last_type:ty,)?
        }
    )+) => {$(
        messages! {
            $(#[$meta])*
            #[non_exhaustive]
            $name {
                $($(#[$required_meta])* $required: $required_type,)*
                $(.. $($(#[$optional_meta])* $optional: $optional_type,)*)?
                $(=> $(#[$last_meta])* $last: $last_type,)?
            }
        }

        impl $name {
            /// A message whose optional fields have their defaults.
            pub fn new($($required: $required_type,)* $($last: $last_type)?) -> Self {
                Self { $($required,)* $($($optional: Default::default(),)*)? $($last)? }
            }
        }
    )+};
}

mod caches;
mod contents;
mod graph;
mod inspect;
mod lifecycle;
mod mutations;
mod queries;
mod queue;

pub use caches::*;
pub use contents::*;
pub use graph::*;
pub use inspect::*;
pub use lifecycle::*;
pub use mutations::*;
pub use queries::*;
pub use queue::*;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn null_as_default<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: serde::Deserializer<'de>,
    T: Default + serde::Deserialize<'de>,
{
    <Option<T> as serde::Deserialize>::deserialize(deserializer).map(Option::unwrap_or_default)
}
