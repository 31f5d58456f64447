// The page may be read long after it was written, so the data's age is told by the reader's clock.
{
  const age = document.getElementById("data-age");
  const hours = Math.max(0, Math.floor((Date.now() - Date.parse(age.dataset.end)) / 3600000));
  age.textContent = hours < 48 ? `${hours} h` : `${Math.floor(hours / 24)} days`;
}
