from storagectl.models.bidding.forecast.prices import Averages

ReserveForecast = Averages
