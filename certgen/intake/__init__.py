"""What columns and keys mean: tables to jobs, and the laboratory's folder."""
