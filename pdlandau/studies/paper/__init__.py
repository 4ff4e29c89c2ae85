"""The six tests of Bailo, Carrillo, Medaglia and Zanella, their figures and their claims."""
