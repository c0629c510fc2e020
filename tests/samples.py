"""Made-up price files, one for each format."""

import json

import pandas as pd

FIRST = pd.Timestamp("2025-01-14 23:00", tz="UTC")
EPOCH = int(FIRST.timestamp())


def a44(points, curve="A03", contract="A01", resolution="PT60M", end="2025-01-15T03:00Z"):
    listed = "".join(
        f"<Point><position>{n}</position><price.amount>{price}</price.amount></Point>" for n, price in points.items()
    )
    return (
        '<?xml version="1.0" encoding="utf-8"?><Publication_MarketDocument xmlns="urn:example:7:3"><TimeSeries>'
        f"<in_Domain.mRID>10YSI-ELES-----O</in_Domain.mRID><contract_MarketAgreement.type>{contract}"
        "</contract_MarketAgreement.type><currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType><Period><timeInterval>"
        f"<start>2025-01-14T23:00Z</start><end>{end}</end></timeInterval><resolution>{resolution}</resolution>"
        f"{listed}</Period></TimeSeries></Publication_MarketDocument>"
    )


# Each holds 1234.5 and -7.25 per MWh in Slovenia, for the first two hours of 2025-01-15.
FORMATS = {
    "plain": "time,price\n2025-01-15 00:00,1234.5\n2025-01-15 01:00,-7.25\n",
    "no header": "2025-01-15T00:00+01:00;1234,5\n2025-01-15T01:00+01:00;-7,25\n",
    "smard de": "\ufeffDatum von;Datum bis;Ungarn [€/MWh] Originalauflösungen;Slowenien [€/MWh] Originalauflösungen\n"
    "15.01.2025 00:00;15.01.2025 01:00;-;1.234,50\n15.01.2025 01:00;15.01.2025 02:00;3,00;-7,25\n",
    "smard en": "Date;Time of day;Slovenia[€/MWh];Hungary[€/MWh]\nJan 15, 2025;12:00 AM;1,234.5;1\nJan 15, 2025;1:00 AM;-7.25;2\n",
    "entsoe old": '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|SI"\n'
    '"15.01.2025 00:00 - 15.01.2025 01:00","1234.5","EUR"\n"15.01.2025 01:00 - 15.01.2025 02:00","-7.25","EUR"\n',
    "entsoe gui": '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"\n'
    '"14/01/2025 23:00:00 - 15/01/2025 00:00:00","BZN|SI","Sequence Sequence 2","9",""\n'
    '"14/01/2025 23:00:00 - 15/01/2025 00:00:00","BZN|SI","Sequence Sequence 1","1234.5",""\n'
    '"15/01/2025 00:00:00 - 15/01/2025 01:00:00","BZN|SI","Sequence Sequence 1","-7.25",""\n',
    "entsoe xml": a44({1: 1234.5, 2: -7.25}, end="2025-01-15T01:00Z"),
    "pandas index": ",0\n2025-01-15 00:00:00+01:00,1234.5\n2025-01-15 01:00:00+01:00,-7.25\n",
    "two header lines": 'Datum (MEZ),Day Ahead Auktion (SI)\n,"Preis (EUR/MWh, EUR/tCO2)"\n'
    "2025-01-15T00:00+01:00,1234.5\n2025-01-15T01:00+01:00,-7.25\n",
    "zones in rows": "HourUTC;HourDK;PriceArea;SpotPriceEUR\n2025-01-15 00:00;2025-01-15 01:00;SI;-7,250000\n"
    "2025-01-15 00:00;2025-01-15 01:00;DK1;5,000000\n2025-01-14 23:00;2025-01-15 00:00;SI;1234,500000\n",
    "countries": "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)\nAustria,AUT,2025-01-14 23:00:00,2025-01-15 00:00:00,1\n"
    "Slovenia,SVN,2025-01-14 23:00:00,2025-01-15 00:00:00,1234.5\nSlovenia,SVN,2025-01-15 00:00:00,2025-01-15 01:00:00,-7.25\n",
    "delivery start": "Delivery Start (CET);Delivery End (CET);AT Price (EUR);SI Price (EUR)\n"
    "15.01.2025 00:00:00;15.01.2025 01:00:00;1;1234.5\n15.01.2025 01:00:00;15.01.2025 02:00:00;1;-7.25\n",
    "smard en new": "Start date;End date;∅ DE/LU neighbours [€/MWh] Original resolutions;Slovenia [€/MWh] Original resolutions\n"
    "Jan 15, 2025 12:00 AM;Jan 15, 2025 1:00 AM;1;1,234.50\nJan 15, 2025 1:00 AM;Jan 15, 2025 2:00 AM;1;-7.25\n",
    "smard de old": "Datum;Anfang;Ende;Slowenien [€/MWh] Berechnete Auflösungen\n15.01.2025;00:00;01:00;1.234,5\n15.01.2025;01:00;02:00;-7,25\n",
    "entsoe file library": "DateTime(UTC)\tResolutionCode\tAreaCode\tAreaDisplayName\tAreaTypeCode\tMapCode\tContractType\tSequence\tPrice[Currency/MWh]\tCurrency\tUpdateTime(UTC)\n"
    "2025-01-14 23:00:00\tPT60M\t10YSI-ELES-----O\tSI\tBZN\tSI\tDay-ahead\t \t1234.5\tEUR\t2025-01-14 12:00:00\n"
    "2025-01-14 23:00:00\tPT60M\t10YSI-ELES-----O\tSI\tBZN\tSI\tIntraday\t1\t3\tEUR\t2025-01-14 12:00:00\n"
    "2025-01-14 23:00:00\tPT60M\t10YPL-AREA-----S\tPL\tBZN\tPL\tDay-ahead\t \t5\tPLN\t2025-01-14 12:00:00\n"
    "2025-01-15 00:00:00\tPT60M\t10YSI-ELES-----O\tSI\tBZN\tSI\tDay-ahead\t \t-7.25\tEUR\t2025-01-14 12:00:00\n",
    "zones in columns": "Elspot Prices in EUR/MWh\nData was last updated 31-12-2025\n;Hours;SYS;SE1;SI;Oslo\n"
    "15-01-2025;00\u00a0-\u00a001;1,1;2;1234,5;3\n15-01-2025;01\u00a0-\u00a002;1;2;-7,25;3\n",
    "price and volume": "Day,Hour,Price (EUR/MWh),Volume (MWh)\n15/01/2025,1,1234.5,900\n15/01/2025,2,-7.25,800\n",
    "hour as a label": "date,hour,price\n2025-01-15,H01,1234.5\n2025-01-15,H02,-7.25\n",
    "hour from 1": "Data;Ora;Prezzo\n20250115;1;1234,5\n20250115;2;-7,25\n",
    "hour from 0": "year,month,day,hour,price\n2025,1,15,0,1234.5\n2025,1,15,1,-7.25\n",
    "hour ranges": "Date\tHours\tPrice\n15-Jan-25\t00 - 01\t1 234.5\n15-Jan-25\t01 - 02\t−7.25\n",
    "end times": "Interval end,price\n2025-01-15 01:00,1234.5\n2025-01-15 02:00,-7.25\n",
    "per kWh": "start|EUR_per_kWh\n1/15/2025 12:00 am|1.2345\n1/15/2025 1:00 am|-0.00725\n",
    "cents": "Zeit;Preis [ct/kWh]\nMi, 15. Januar 2025 00:00;123,45\nMi, 15. Januar 2025 01:00;-0,725\n",
    "epoch": f"timestamp,price\n{EPOCH},1234.5\n{EPOCH + 3600},-7.25\n",
    "title and footer": "sep=;\nDay-ahead prices;\nExported;2025-02-01\n\ntime;price\n2025-01-15 00:00;1234,5\n;\n"
    "2025-01-15 01:00;-7,25\nAverage;613,6\nSource: made up\n",
    "json records": json.dumps(
        {
            "data": [
                {"start_timestamp": 1000 * (EPOCH + 3600 * n), "marketprice": price, "unit": "Eur/MWh"}
                for n, price in enumerate([1234.5, -7.25])
            ]
        }
    ),
    "json columns": json.dumps({"unix_seconds": [EPOCH, EPOCH + 3600], "price": [1234.5, -7.25], "unit": "EUR / MWh"}),
}
