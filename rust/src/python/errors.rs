//! Maps the core's errors to `ngsfix.errors`.

use pyo3::PyErr;
use pyo3::exceptions::PyKeyboardInterrupt;

use crate::error::Error;

pyo3::import_exception!(ngsfix.errors, ArgumentError);
pyo3::import_exception!(ngsfix.errors, InputError);
pyo3::import_exception!(ngsfix.errors, ResourceError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Record { .. } | Error::Input(_) => InputError::new_err(message),
            Error::Argument(_) => ArgumentError::new_err(message),
            Error::Memory { .. } => ResourceError::new_err(message),
            Error::Stopped => PyKeyboardInterrupt::new_err(()),
        }
    }
}
