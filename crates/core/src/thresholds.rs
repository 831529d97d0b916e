/// Declares the numbers that steer one algorithm: a struct, with the reason and the value of each field, and its constant.
#[macro_export]
macro_rules! thresholds {
    ($visible:vis const $name:ident: $type:ident { $($(#[$reason:meta])+ $field:ident: $kind:ty = $value:expr,)+ }) => {
        $visible struct $type { $($(#[$reason])+ pub $field: $kind,)+ }
        $visible const $name: $type = $type { $($field: $value,)+ };
    };
}
