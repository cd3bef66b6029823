"""From the exports of a running business to the problem of ordering now, or of a replay."""
