"""Direct sampling (Mariethoz, Renard and Straubhaar 2010; Kim and Choe 2015): realizations from a training image."""
