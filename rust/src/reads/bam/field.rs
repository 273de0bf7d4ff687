//! One tag as BAM stores it: two letters of name, one of type, and the value.

pub type Name = [u8; 2];

/// The name and the type come before any value.
const VALUE_AT: usize = 3;
/// An array's type and count come before its items.
const ITEMS_AT: usize = VALUE_AT + 1 + 4;

/// Its bytes are whole: the scanner has checked them, or this module has written them.
#[derive(Clone, Copy)]
pub struct Field<'a>(pub &'a [u8]);

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Whole(i64),
    Text(&'a [u8]),
    Array(Array<'a>),
    Other,
}

/// `kind` is the letter of the items' type.
#[derive(Clone, Copy)]
pub struct Array<'a> {
    pub kind: u8,
    pub bytes: &'a [u8],
}

/// The bytes of a value of a type that has a fixed size.
fn width_of(kind: u8) -> usize {
    match kind {
        b's' | b'S' => 2,
        b'i' | b'I' | b'f' => 4,
        _ => 1,
    }
}

fn is_whole(kind: u8) -> bool {
    b"cCsSiI".contains(&kind)
}

/// The types in lower case are signed.
fn whole(kind: u8, bytes: &[u8]) -> i64 {
    let bits = bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | i64::from(byte));
    let unused = if kind.is_ascii_lowercase() { 64 - 8 * bytes.len() } else { 0 };
    bits << unused >> unused
}

impl<'a> Array<'a> {
    pub fn width(self) -> usize {
        width_of(self.kind)
    }

    pub fn count(self) -> usize {
        self.bytes.len() / self.width()
    }

    pub fn items(self) -> impl Iterator<Item = &'a [u8]> {
        self.bytes.chunks_exact(self.width())
    }

    /// Its items, unless they are floats.
    pub fn wholes(self) -> Option<impl Iterator<Item = i64> + 'a> {
        is_whole(self.kind).then(|| self.items().map(move |item| whole(self.kind, item)))
    }
}

impl<'a> Field<'a> {
    pub fn name(self) -> Name {
        [self.0[0], self.0[1]]
    }

    pub fn value(self) -> Value<'a> {
        match (self.0[VALUE_AT - 1], &self.0[VALUE_AT..]) {
            (b'Z', [text @ .., 0]) => Value::Text(text),
            (b'B', [kind, ..]) => Value::Array(Array { kind: *kind, bytes: &self.0[ITEMS_AT..] }),
            (kind, bytes) if is_whole(kind) => Value::Whole(whole(kind, bytes)),
            _ => Value::Other,
        }
    }
}

/// Each tag of a record that the scanner has checked.
pub fn fields(mut data: &[u8]) -> impl Iterator<Item = Field<'_>> {
    std::iter::from_fn(move || {
        let size = match *data.get(VALUE_AT - 1)? {
            b'Z' | b'H' => VALUE_AT + memchr::memchr(0, &data[VALUE_AT..])? + 1,
            b'B' => {
                let count = whole(b'I', &data[VALUE_AT + 1..ITEMS_AT]) as usize;
                ITEMS_AT + count * width_of(data[VALUE_AT])
            }
            kind => VALUE_AT + width_of(kind),
        };
        data.split_off(..size).map(Field)
    })
}

/// The value of the first tag of that name.
pub fn value_of<'a>(fields: &[Field<'a>], name: &Name) -> Option<Value<'a>> {
    fields.iter().find(|field| field.name() == *name).map(|field| field.value())
}

pub fn text_field(name: Name, text: &[u8]) -> Vec<u8> {
    [&name[..], b"Z", text, &[0]].concat()
}

pub fn array_field(name: Name, array: Array<'_>) -> Vec<u8> {
    let count = (array.count() as u32).to_le_bytes();
    [&name[..], &[b'B', array.kind], &count, array.bytes].concat()
}

/// `None` if the number does not fit in 32 bits.
pub fn whole_field(name: Name, number: i64) -> Option<Vec<u8>> {
    b"iI".iter().find_map(|&kind| Some([&name[..], &[kind], &packed(kind, [number])?].concat()))
}

/// The bytes of whole numbers, unless one does not fit the type.
pub fn packed(kind: u8, numbers: impl IntoIterator<Item = i64>) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for number in numbers {
        let item = &number.to_le_bytes()[..width_of(kind)];
        (whole(kind, item) == number).then(|| bytes.extend_from_slice(item))?;
    }
    is_whole(kind).then_some(bytes)
}
